"""The result of `gyro_age`, which can also draw and report itself."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from rotinfer.ages import gyro_age

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GyroAge(gyro_age.GyroAge):
    __doc__ = gyro_age.GyroAge.__doc__

    def plot(self) -> "Figure":
        """The posterior of the age, beside the stars over the model at that age.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> figure = ri.gyro_age(period=11, teff=4500).plot()
        """
        from matplotlib import pyplot

        from rotinfer.plots.ages import evidence

        return evidence(self, pyplot.figure())

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write report.html, with its figure and tables.

        Parameters
        ----------
        folder : str or path
            Made if need be. An earlier report there is replaced, but no file of your own. It must
            not be the folder of a fit.

        Returns
        -------
        pathlib.Path
            Of the report.

        Examples
        --------
        >>> ri.gyro_age(period=11, teff=4500).report("star").name
        'report.html'
        """
        from rotinfer.report.age import OF_GROUPS
        from rotinfer.results.age_table import AgeTable

        results = AgeTable([self.evidence["cluster"]], self.evidence["dating"], "", [self], [])
        return OF_GROUPS.write(results, Path(folder))

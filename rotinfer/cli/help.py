"""The layout of --help: commands by task, options by topic, and an example of each command."""

import inspect
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

from rotinfer.results.glossary import meaning

#: The commands of each task, with their examples.
TASKS = {
    "Measure the wind torque": {
        "fit": ["pleiades praesepe", "praesepe stars.csv --set 'age_stars=lognormal(300,0.1)'"],
        "rank": ["pleiades praesepe --torque matt --torque van-saders"],
        "compare": ["chains/solid chains/two-zone"],
        "grid": ["praesepe --set p=1.7:2.5:0.1"],
        "tau2": ["praesepe --set k_s=450"],
    },
    "Date stars": {
        "age": [
            "--period 11 --teff 4500",
            "group-x --max-period 12",
            "stars.csv --each-star --field",
        ],
        "calibrate": ["pleiades praesepe ngc6811 --out chains/mine"],
    },
    "Predict and simulate rotation": {
        "predict": ["--teff 4500 --age 600", "blanco1"],
        "gyrochrones": ["--at 120,700,2500 --out gyrochrones.png"],
        "history": ["--period 11 --teff 4500"],
        "track": ["--mass 1 --initial-period 5 --at 100,1000,4570"],
        "simulate": ["--stars 200 --set age=300 --out cluster.csv"],
    },
    "Look at data and results": {
        "inspect": ["group-x", "stars.csv --column period=P1 --unit period=h"],
        "clusters": [""],
        "report": ["chains/mine", "bundled"],
        "cite": ["", "chains/mine"],
    },
}
#: The options that have a topic of their own, whichever command or group of options has them.
_TOPICS = dict.fromkeys(["out", "posterior", "report", "overwrite", "as_json", "help"], "Output")
_TOPICS |= dict.fromkeys(["survey", "completeness", "min_period", "max_period"], "The survey")
_ORDER = (
    "Arguments",
    "Options",
    "One star",
    "The model",
    "Sampling",
    "Reading a catalogue",
    "The survey",
    "Output",
)
_PARAMETERS = (
    "k_s",
    "p_s",
    "p",
    "k",
    "wind",
    "rossby_crit",
    "disc_time",
    "coupling_time",
    "coupling_slope",
    "fraction",
    "fast",
    "scatter",
    "mass_scatter",
)


class Commands(TyperGroup):
    """Lists the commands by task, each with its whole summary."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(len(name) for names in TASKS.values() for name in names)
        for task, names in TASKS.items():
            summaries = [inspect.cleandoc(self.commands[name].help or "") for name in names]
            with formatter.section(task):
                formatter.write_dl(
                    [
                        (name.ljust(width), text.partition("\n\n")[0].replace("\n", " "))
                        for name, text in zip(names, summaries, strict=True)
                    ]
                )
        formatter.write_paragraph()
        formatter.write_text("`rotinfer COMMAND --help` gives a command's options, with examples.")


class Command(TyperCommand):
    """Gives examples first, and then the options by topic."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        name = str(self.name)
        examples = next(each[name] for each in TASKS.values() if name in each)
        with formatter.section("Examples" if examples[1:] else "Example"):
            for words in examples:
                formatter.write(f"  rotinfer {name} {words}".rstrip() + "\n")
        topics = getattr(self.callback, "topics", {}) | _TOPICS
        sections: dict[str, list[Any]] = {topic: [] for topic in _ORDER}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, TyperArgument):
                sections["Arguments"].append((parameter.metavar, parameter.help))
            elif record := parameter.get_help_record(ctx):
                if name == "calibrate":
                    record = record[0], record[1].replace("[default: paper]", "[default: full]")
                sections[topics.get(parameter.name, "Options")].append(record)
        if sections["The model"]:
            sections["Parameters for --set"] = [
                *((each, meaning(each).replace("M☉", "Msun")) for each in _PARAMETERS),
                ("age", "A cluster's age in Myr. With several clusters, each has age_NAME."),
            ]
        for topic, rows in sections.items():
            if rows:
                with formatter.section(topic):
                    formatter.write_dl(rows)

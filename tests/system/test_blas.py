import os
import subprocess
import sys

import pytest

import rotinfer as ri

AGES = """
import rotinfer as ri
print(ri.star_ages("stars.csv").to_csv(), ri.gyro_age("stars.csv").posterior.to_csv())
"""
FIT = """
import rotinfer as ri
summary = ri.fit("ngc3532", priors={"p_s": 0}).to_dict()
print(summary)
"""


@pytest.mark.slow
@pytest.mark.parametrize("script", [AGES, FIT], ids=["ages", "fit"])
def test_results_do_not_depend_on_the_number_of_threads(script, tmp_path):
    ri.simulate(4500, seed=1).to_csv("stars.csv", index=False)
    printed = set()
    for threads in "12":
        settings = dict.fromkeys(["OPENBLAS_NUM_THREADS", "ROTINFER_THREADS"], threads)
        settings["ROTINFER_CACHE"] = str(tmp_path / threads)
        if has_avx2():  # whose kernels round differently on two threads
            settings["OPENBLAS_CORETYPE"] = "Haswell"
        printed.add(
            subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings)
        )
    assert len(printed) == 1


def has_avx2():
    from numpy._core._multiarray_umath import __cpu_features__

    return __cpu_features__.get("AVX2")


def test_the_limit_holds_until_the_last_user_leaves():
    from threadpoolctl import threadpool_info, threadpool_limits

    from rotinfer.system.parallel import one_blas_thread

    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = counts()
        with one_blas_thread():
            with one_blas_thread():
                pass
            assert counts() <= {1}
        assert counts() == before

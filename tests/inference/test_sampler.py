import numpy as np
import pytest
from scipy import stats

from rotinfer.inference.sampler import Block, Chain, Walkers, sample
from rotinfer.inference.student_mixture import Mixture

SKEWED = stats.gamma(3)


def ln_skewed(x):
    return np.where(x > 0, 2 * np.log(abs(x)) - x, -np.inf).sum(axis=1)


def student(centre, root):
    return Mixture(centre[None], root[None], np.ones(1))


def run(proposal, **options):
    start = SKEWED.rvs((64, 2), random_state=1)
    options = {"ess": 6000, "max_steps": 5000} | options
    return sample(ln_skewed, Walkers.seeded(start, 0), proposal, **options)


def distance(chain):
    return stats.kstest(chain.points.ravel(), SKEWED.cdf).statistic


def test_a_misshapen_proposal_leaves_the_target_unchanged():
    chain = run(student(np.array([2.0, 4.0]), np.diag([1.5, 3.0])))
    assert chain.progress(6000) >= 1
    assert distance(chain) < 0.015


def test_the_control_without_hastings_factors_fails():
    class Unweighted(Mixture):
        def __call__(self, points, random):
            return super().__call__(points, random)[0], np.zeros(len(points))

    proposal = Unweighted(np.array([[2.0, 4.0]]), np.diag([1.5, 3.0])[None], np.ones(1))
    assert distance(run(proposal, max_steps=250)) > 0.03


def test_the_refitted_proposal_weighs_two_modes_rightly():
    def two_modes(x):
        wide, narrow = stats.norm.logpdf(x, 0, 1), stats.norm.logpdf(x, 8, 0.3)
        return np.logaddexp(np.log(0.8) + wide.sum(axis=1), np.log(0.2) + narrow.sum(axis=1))

    start = np.random.default_rng(0).normal(np.repeat([[0], [8]], 32, axis=0), 0.3, (64, 2))
    proposal = Mixture.like(start)
    chain = sample(two_modes, Walkers.seeded(start, 0), proposal, ess=5000, max_steps=5000)
    assert chain.progress(5000) >= 1
    assert np.mean(chain.points > 5) == pytest.approx(0.2, abs=0.02)


def test_the_effective_size_tells_how_far_seeds_differ():
    """Although the walkers of an ensemble are not independent, as its formula takes them to be."""
    scores, proposal = [], student(np.full(2, 3.0), 3 * np.eye(2))
    for seed in range(30):
        walkers = Walkers.seeded(SKEWED.rvs((64, 2), random_state=seed), seed)
        chain = sample(ln_skewed, walkers, proposal, ess=1, max_steps=250)
        scores += list((SKEWED.cdf(chain.points).mean(axis=(0, 1)) - 0.5) * np.sqrt(12 * chain.ess))
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.25)


def test_a_spent_budget_is_not_convergence():
    chain = run(student(np.full(2, 3.0), np.eye(2)), max_steps=40)
    assert chain.n_steps == 40
    assert chain.progress(6000) < 1


def test_a_chain_that_never_moves_has_not_converged():
    still = Block(np.ones((500, 8, 2)), np.zeros((500, 8)), np.zeros(625))
    assert not Chain.of([still]).progress(10) >= 1


def test_an_interruption_prints_nothing(capsys):
    def interrupted(points):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Walkers.seeded(np.eye(8)[:, :2], 0).advance(interrupted, student(np.zeros(2), np.eye(2)), 5)
    assert capsys.readouterr() == ("", "")


def test_the_global_random_state_is_left_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (run(student(np.full(2, 3.0), np.eye(2)), max_steps=30) for _ in range(2))
    assert first.points == pytest.approx(second.points, abs=0)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_a_near_miss_takes_a_short_block_and_either_length_is_replayed(monkeypatch):
    monkeypatch.setattr("rotinfer.inference.sampler.MAX_R_HAT", 2)  # so that the size decides
    monkeypatch.setattr("rotinfer.inference.sampler.MIN_LENGTHS", 1)
    start, saved = SKEWED.rvs((64, 2), random_state=0), []

    def chain(**options):
        proposal = Mixture.like(start)
        return sample(ln_skewed, Walkers.seeded(start, 0), proposal, **options)

    whole = chain(ess=1e9, max_steps=500, save=lambda i, block: saved.append(block))
    first = Chain.of(saved[:1])
    ess = 1.05 * min(*first.ess, *first.tail_ess)
    assert np.array_equal(chain(ess=ess, max_steps=500, earlier=saved).points, whole.points)
    saved.clear()
    short = chain(ess=ess, max_steps=500, save=lambda i, block: saved.append(block))
    assert [len(block.points) for block in saved[:2]] == [250, 30]  # a tenth more, rounded up
    assert np.array_equal(chain(ess=ess, max_steps=500, earlier=saved).points, short.points)

"""Other optimizers, as methods of a Run. Each starts at the centre, and restarts at random."""

import itertools

import cma
import numpy as np
import optuna
from scipy.optimize import minimize

import designopt

optuna.logging.set_verbosity(optuna.logging.ERROR)


class Unit:
    """A run's problem in the unit box, with its value in units of the range of the targets."""

    def __init__(self, run):
        self.run, self.size = run, len(run.lower)
        self._scale = abs(run.problem["naive"] - run.problem["best"])
        self._known, self._worst = {}, None

    def __call__(self, genes):
        """The terms and the constraints' excesses. A failure counts as worse than any before."""
        run, key = self.run, np.asarray(genes).tobytes()
        if key not in self._known:
            outputs = run.simulate(run.lower + np.asarray(genes) * (run.upper - run.lower))
            self._known[key] = outputs and run.goal(outputs)
        if not self._known[key]:
            if self._worst is None:
                raise FloatingPointError
            return self._worst
        terms, excesses = self._known[key]
        found = terms / self._scale, np.concatenate([[-1], *excesses])
        if self._worst is None or found[0].max() + 0.1 > self._worst[0].max():
            self._worst = found[0] * 0 + found[0].max() + 0.1, found[1]
        return found

    def starts(self):
        rng = np.random.default_rng(self.run.seed)
        randoms = (rng.random(self.size) for _ in itertools.count())
        for start in itertools.chain([np.full(self.size, 0.5)], randoms):
            try:
                self(start)
            except FloatingPointError:
                continue
            yield start


def cobyqa(run):
    unit = Unit(run)
    limits = {"type": "ineq", "fun": lambda genes: -unit(genes)[1]}
    for start in unit.starts():
        minimize(
            lambda genes: unit(genes)[0].max(),
            start,
            method="COBYQA",
            bounds=[(0, 1)] * unit.size,
            constraints=limits if "subject_to" in run.problem["goal"] else (),
            options={"initial_tr_radius": 0.2, "final_tr_radius": 1e-4},
        )


def slsqp(run):
    """With each term of a worst case as a constraint on one more variable, as an expert would."""
    unit = Unit(run)

    def room(point):
        terms, excesses = unit(point[:-1])
        return np.append(point[-1] - terms, -excesses - 1e-6)

    for start in unit.starts():
        minimize(
            lambda point: point[-1],
            np.append(start, unit(start)[0].max()),
            method="SLSQP",
            bounds=[(0, 1)] * unit.size + [(None, None)],
            constraints={"type": "ineq", "fun": room},
            options={"eps": 1e-5, "ftol": 1e-5},
        )


def pycma(run):
    """lq-CMA-ES, on the value plus a penalty."""
    unit = Unit(run)
    starts = unit.starts()

    def merit(genes):
        terms, excesses = unit(genes)
        return terms.max() + 10 * excesses.clip(0).max()

    options = {"bounds": [0, 1], "seed": run.seed, "verbose": -9}
    cma.fmin_lq_surr2(merit, lambda: next(starts), 0.2, options, restarts=20)


class Tpe:
    """Optuna's default sampler in the unit box, told of the constraints."""

    def __init__(self, size, seed, objectives=1, **options):
        self._names = [f"x{i}" for i in range(size)]
        sampler = optuna.samplers.TPESampler(
            seed=seed,
            constraints_func=lambda trial: [trial.user_attrs.get("violation", 1)],
            **options,
        )
        self._study = optuna.create_study(sampler=sampler, directions=["minimize"] * objectives)
        self._study.enqueue_trial(dict.fromkeys(self._names, 0.5))

    def ask(self):
        trial = self._study.ask()
        return trial, self._genes(trial)

    def tell(self, trial, values, violation):
        if np.isfinite(values).all():
            trial.set_user_attr("violation", float(violation))
            self._study.tell(trial, [*map(float, values)])
        else:
            self._study.tell(trial, state=optuna.trial.TrialState.FAIL)

    def optimize(self, run, simulate, **options):
        """Optuna's own loop, with its options."""

        def value(trial):
            outputs = simulate(run.lower + self._genes(trial) * (run.upper - run.lower))
            if not outputs:
                return np.nan  # a failed trial
            terms, excesses = run.goal(outputs)
            trial.set_user_attr("violation", float(sum(max(each.max(), 0) for each in excesses)))
            return float(terms.max())

        self._study.optimize(value, **options)

    def _genes(self, trial):
        return np.array([trial.suggest_float(name, 0, 1) for name in self._names])


def tpe(run):
    Tpe(len(run.lower), run.seed).optimize(run, run.simulate)


class TpeScheme(designopt.Scheme):
    """Optuna as a scheme, so that it can search any study."""

    def check(self, search):
        """Any number of objectives will do."""

    def run(self, search):
        sampler = Tpe(search.space.dimension, int(search.rng.integers(2**31)), search.objectives)
        while True:
            trial, genes = sampler.ask()
            scores = yield genes[None]
            sampler.tell(trial, scores.values[0], scores.violation[0])

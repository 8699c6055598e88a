"""Random problems for the study of the search. Each set of rooms has a number, which decides it."""

from typing import Any

import numpy as np

from lumishape import ErrorModel, Gradient, InputError, Problem, Room

Case = tuple[Gradient, Problem]
ERRORS = {
    "none": ErrorModel(),
    "ball": ErrorModel(),
    "sitting": ErrorModel(pose="sitting", body=True, body_height=1.25),
    "walking": ErrorModel(pose="walking", body=True, speed=1.0, interval=0.1),
    "shadows": ErrorModel(bystanders=3),
    "stale": ErrorModel(speed=1.0, interval=0.3),
    "tilt": ErrorModel(tilt_deg=15.0),
}


def _pick(rng: np.random.Generator, chances: dict[Any, float]) -> Any:
    return list(chances)[rng.choice(len(chances), p=list(chances.values()))]


def _room(rng: np.random.Generator, users: int, leds: int) -> Room:
    size = [rng.uniform(4, 6), rng.uniform(4, 6), 3.0]
    floor = rng.uniform(-0.45, 0.45, (users, 2)) * size[:2]
    return Room(size=size, num_leds=leds, users=np.column_stack([floor, np.full(users, 0.5)]))


def _any_case(rng: np.random.Generator) -> Case:
    error = "none" if rng.random() < 0.65 else str(rng.choice(list(ERRORS)[1:]))
    uncertain = error != "none"
    # A climb under error costs as much as its draws, so those problems are the smaller ones.
    K = _pick(rng, {2: 0.9, 3: 0.1} if uncertain else {2: 0.75, 3: 0.2, 4: 0.05})
    room = _room(rng, K, int(rng.choice([4, 6, 9])))
    transmitter = _pick(rng, {"linear": 0.82, "nonlinear": 0.18})
    orders = [4, 8, 16]
    if K > 2 or (uncertain and transmitter == "nonlinear"):
        orders = [2, 4]
    elif uncertain:
        orders = [4, 8]
    objective = _pick(rng, {"mean": 0.65, "max_min": 0.2, "outage" if uncertain else "plain": 0.15})
    problem = Problem(
        room,
        int(rng.choice(orders)),
        rng.uniform(52, 72),
        alpha=rng.uniform(0.05, 0.5) if error == "ball" else 0.0,
        error=ERRORS[error],
        objective=objective.replace("plain", "mean"),
        weights=rng.uniform(0.3, 1, K) if objective == "mean" and rng.random() < 0.15 else None,
        shaping=_pick(rng, {"pcs": 0.55, "uniform": 0.25, "geometric": 0.1, "joint": 0.1}),
        access=_pick(rng, {"linear": 0.7, "noma": 0.15, "rsma": 0.15}),
        decoder=_pick(rng, {"symbol": 0.75, "bit": 0.25}),
        order=_pick(rng, {"fixed": 0.75, "best": 0.25}),
        transmitter=transmitter,
        dimming=rng.uniform(0.1, 0.9) if rng.random() < 0.15 else None,
    )
    method = Gradient(
        precoding=_pick(rng, {"general": 0.92, "zf": 0.08}),
        receiver="fixed" if uncertain and rng.random() < 0.3 else "informed",
    )
    return method, problem


def _crowded_case(rng: np.random.Generator) -> Case:
    room = _room(rng, int(rng.integers(5, 9)), int(rng.choice([4, 6, 9])))
    return Gradient(), Problem(room, 4, rng.uniform(62, 72))


def case(rooms: int, index: int, crowded: bool) -> Case:
    """Return a method and a problem. Choices that exclude each other are drawn again."""
    rng = np.random.default_rng([rooms, index, crowded])
    while True:
        try:
            method, problem = _crowded_case(rng) if crowded else _any_case(rng)
            method.check_problem(problem)
        except InputError:
            continue
        return method, problem


def in_words(method: Gradient, problem: Problem) -> str:
    error = next(name for name, model in ERRORS.items() if model == problem.error)
    words = [f"{problem.K}×{problem.N}", f"M={problem.M}", f"{problem.snr_db:.0f} dB"]
    words += [problem.shaping, problem.objective, problem.access, problem.decoder, problem.order, problem.transmitter]
    words += ["ball" if problem.alpha else error, method.precoding]
    flags = {"weights": problem.weights, "dimming": problem.dimming}
    words += [name for name, value in flags.items() if value is not None]
    if method.receiver == "fixed":
        words.append("fixed receiver")
    usual = {"pcs", "mean", "linear", "symbol", "fixed", "none", "general"}
    return " ".join(word for word in words if word not in usual)

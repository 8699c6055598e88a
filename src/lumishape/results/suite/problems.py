"""The suite's problems. A published name keeps its meaning, so problems are added and never changed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lumishape.model.channel.room import Room
from lumishape.model.channel.uncertainty import ErrorModel
from lumishape.model.problem import Problem
from lumishape.runtime.settings import checked


def _room(num_leds: int, *places: tuple[float, float], **rest: Any) -> Room:
    return Room(num_leds=num_leds, users=[[x, y, 0.5] for x, y in places], **rest)


_PAPER = _room(4, (0.5, -0.6), (-2.25, 2.2))
_APART = _room(4, (-1.1, 0.9), (1.4, -0.5))
_CLOSE = _room(4, (0.5, -0.6), (1.6, 0.4))
_NEAR_AND_FAR = _room(4, (1.2, 1.2), (2.3, 2.3))
_ONE = _room(4, (0.7, 0.2))
_THREE = _room(4, (1.6, -0.4), (-0.9, 1.7), (-1.3, -1.2))
_FOUR = _room(9, (1.8, 1.1), (-0.4, 0.6), (-1.9, -1.5), (0.9, -1.7))
_SIX = _room(9, (1.9, 0.2), (0.4, 1.6), (-1.7, 1.3), (-0.8, -0.4), (-2.0, -2.1), (1.1, -1.5))
_NINE = _room(
    9,
    (2.1, 1.8),
    (0.3, 2.2),
    (-1.4, 1.1),
    (-2.3, 0.1),
    (-0.2, 0.4),
    (1.3, -0.1),
    (2.0, -1.9),
    (0.1, -1.3),
    (-1.6, -2.0),
)
_HALL = _room(9, (2.9, -0.8), (-1.2, 2.4), (-0.6, -1.9), size=[8, 8, 3.5], reflections="first")

_SIX_LISTENERS = [[x, y, 0.5] for x, y in ((-1.9, -0.7), (-0.6, -2.1), (2.2, 1.0), (0.4, 1.9), (-2.1, 2.0), (0.2, 0.1))]
_OVERHEARD = _room(4, (-1.1, 0.9), (1.4, -0.5), eavesdroppers=[[0.3, -1.8, 0.5]])
_SURROUNDED = _room(4, (-1.1, 0.9), (1.4, -0.5), eavesdroppers=_SIX_LISTENERS)

_SITTING = ErrorModel(pose="sitting", body=True, body_height=1.25)
_WALKING = ErrorModel(pose="walking", body=True, speed=1.0, interval=0.1)
_TABLE = {"transmitter": "nonlinear"}


class Posed(NamedTuple):
    description: str
    room: Room
    M: int
    snr_db: float
    choices: Mapping[str, Any] = {}


PROBLEMS = {
    "paper": Posed("the paper's room", _PAPER, 16, 65),
    "paper_60": Posed("the paper's room, at a third of the amplitude", _PAPER, 8, 60),
    "weak": Posed("a weak signal", _APART, 4, 52),
    "strong": Posed("a strong signal, for 32 levels", _APART, 32, 72),
    "unshaped": Posed("uniform PAM of one order", _APART, 4, 62, {"shaping": "uniform"}),
    "any_order": Posed("uniform PAM of any order", _THREE, 8, 64, {"shaping": "uniform", "order": "any"}),
    "one_user": Posed("one user, with free levels", _ONE, 16, 62, {"shaping": "joint"}),
    "geometric": Posed("equally likely symbols on free levels", _APART, 8, 61, {"shaping": "geometric"}),
    "close": Posed("users 1.5 m apart", _CLOSE, 16, 65),
    "close_rsma": Posed("those users, with rate splitting", _CLOSE, 8, 65, {"access": "rsma"}),
    "noma": Posed("fair NOMA, near and far", _NEAR_AND_FAR, 4, 65, {"access": "noma", "objective": "max_min"}),
    "three_users": Posed("three users", _THREE, 8, 64),
    "four_users": Posed("four users under nine LEDs", _FOUR, 8, 62),
    "six_users": Posed("six users under nine LEDs", _SIX, 4, 62),
    "nine_users": Posed("nine users under nine LEDs", _NINE, 4, 62),
    "hall": Posed("three users in a hall with reflections", _HALL, 8, 65),
    "fair": Posed("the least of three users' rates", _THREE, 8, 62, {"objective": "max_min"}),
    "weighted": Posed("one user counts three times", _CLOSE, 8, 63, {"weights": [1, 3]}),
    "bitwise": Posed("bit-wise decoders", _APART, 8, 62, {"decoder": "bit", "order": "best"}),
    "dimmed": Posed("lamps at a tenth of their peak", _PAPER, 8, 60, {"dimming": 0.1}),
    "unevenly_dimmed": Posed("a level for each lamp", _APART, 8, 64, {"dimming": [0.1, 0.3, 0.5, 0.8]}),
    "small_ball": Posed("a channel error of 10%", _PAPER, 16, 65, {"alpha": 0.1}),
    "large_ball": Posed("a channel error of 50%", _PAPER, 16, 65, {"alpha": 0.5}),
    "outage": Posed("the worst 5% under an error of 30%", _APART, 8, 64, {"alpha": 0.3, "objective": "outage"}),
    "sitting": Posed("devices in the hands of seated users", _PAPER, 8, 65, {"error": _SITTING}),
    "walking": Posed("devices in the hands of walking users", _APART, 8, 65, {"error": _WALKING}),
    "shadows": Posed("the shadows of four bystanders", _APART, 8, 65, {"error": ErrorModel(bystanders=4)}),
    "moved": Posed("three users, up to 30 cm from their reports", _THREE, 4, 64, {"error": ErrorModel(distance=0.3)}),
    "table": Posed("a table in the paper's room", _PAPER, 8, 60, _TABLE),
    "close_table": Posed("a table for users 1.5 m apart", _CLOSE, 16, 65, _TABLE),
    "three_table": Posed("a table for three users", _THREE, 4, 62, _TABLE),
    "dimmed_table": Posed("a table for lamps at a fifth of their peak", _APART, 4, 62, _TABLE | {"dimming": 0.2}),
    "robust_table": Posed("a table under an error of 30%", _APART, 4, 62, _TABLE | {"alpha": 0.3}),
    "nine_nonlinear": Posed("nine users, too many for a table", _NINE, 4, 62, _TABLE | {"shaping": "uniform"}),
    "secret": Posed("one eavesdropper", _OVERHEARD, 8, 65),
    "jammed": Posed("six eavesdroppers, with jamming", _SURROUNDED, 8, 65, {"access": "jamming"}),
    "robust_secret": Posed("one eavesdropper, under an error of 20%", _OVERHEARD, 8, 65, {"alpha": 0.2}),
    "floors": Posed("at least 0.8 bit for a near and a far user", _NEAR_AND_FAR, 8, 65, {"min_rate": 0.8}),
}


def suite_problem(name: str) -> Problem:
    posed = PROBLEMS[checked("problem", name, str, PROBLEMS)]
    return Problem(posed.room, posed.M, posed.snr_db, **posed.choices)

"""The value and the uncertainty of each kind of check. See docs/recipes.md."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from scanner.inspection.decision import GUARD, Verdict, decide
from scanner.inspection.features import Feature, Scene
from scanner.inspection.profile import Profile
from scanner.inspection.recipe import Check
from scanner.metrology.planes import Plane, opening_angle
from scanner.metrology.shapes import Shape, dot, length
from scanner.metrology.zone import minimum_zone

Budget = dict[str, float]
_UNITS = {"angle": "deg", "within": "fraction", "coverage": "fraction"}
_SHOWN_BY_A_PART = ("flatness", "form", "profile", "coverage")  # more of the surface cannot undo their failure


@dataclass(frozen=True)
class Characteristic:
    """A check's outcome. `value` is None if it could not be measured, and `note` says what limits the verdict.

    `uncertainty` is a standard uncertainty in the same `unit`: the root sum of squares of its `budget`. The value
    is `reliable` unless its surface's `coverage` is too small, the alignment is in doubt or the scan has a warning.
    """

    name: str
    kind: str
    unit: str
    nominal: float | None
    lower: float | None
    upper: float | None
    value: float | None = None
    uncertainty: float | None = None
    budget: Budget = field(default_factory=dict)
    coverage: float = 0.0
    reliable: bool = False
    verdict: Verdict = "undecided"
    note: str = ""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a cloud shows in one pose, and the standard uncertainties of any `surface` in mm and of the `scale`."""

    scene: Scene
    features: dict[str, Feature]
    profile: Profile | None
    regions: dict[str, np.ndarray | None]
    surface: float
    scale: float


def evaluate(check: Check, evidence: Evidence) -> Characteristic:
    """Measure one check and judge it."""
    head = check.name, check.kind, _UNITS.get(check.kind, "mm"), check.nominal, *check.limits
    names = check.features or ([] if evidence.profile else list(evidence.regions))
    if missing := [name for name in names if name not in evidence.features]:
        return Characteristic(*head, note=f"Not found: {', '.join(missing)}.")
    features = [evidence.features[name] for name in names]
    coverage = min([f.coverage for f in features] or [evidence.profile.coverage if evidence.profile else 0])
    measure = _MEASURES.get(check.kind)
    measured = measure(check, features, evidence) if measure else (coverage, {"counting": 0.01})
    if measured is None:
        return Characteristic(*head, coverage=round(coverage, 4), note="No point lies on the model there.")
    value, budget = measured
    uncertainty = math.hypot(*budget.values())
    verdict, note = decide(value, uncertainty, *check.limits), ""
    if verdict == "undecided":
        note = "Too near a limit for its uncertainty."
    least = evidence.scene.evaluation.least_coverage
    if coverage < least and not (verdict == "fail" and check.kind in _SHOWN_BY_A_PART):
        verdict, note = "undecided", f"Only {coverage:.0%} of the surface was seen, and {least:.0%} is needed."
    rounded = {name: round(float(part), 6) for name, part in budget.items()}
    figures = round(value, 6), round(uncertainty, 6), rounded, round(coverage, 4)
    return Characteristic(*head, *figures, bool(coverage >= least), verdict, note)


def _propagated(measure: Callable[..., float], features: list[Feature], surface: float) -> tuple[float, Budget]:
    """A function of the features' shapes, and how far each cause of doubt about them moves it."""
    shapes = [feature.shape for feature in features]
    value, variances = measure(*shapes), {"fit": 0.0, "surface": 0.0}
    for i, feature in enumerate(features):
        for cause, steps in feature.doubts(surface).items():
            for step in steps:
                moves = (measure(*shapes[:i], shapes[i].nudged(s), *shapes[i + 1 :]) - value for s in (step, -step))
                variances[cause] += max(move**2 for move in moves)
    return float(value), {cause: math.sqrt(variance) for cause, variance in variances.items()}


def angle_between(a: Shape, b: Shape) -> float:
    """In degrees: the opening between two planes, or else from 0 to 90 between axes, or an axis and a plane."""
    if a.kind == b.kind == "plane":
        return opening_angle(Plane(a.point, a.direction), Plane(b.point, b.direction))
    angle = math.degrees(math.atan2(length(np.cross(a.direction, b.direction)), abs(a.direction @ b.direction)))
    return angle if a.kind == b.kind else 90 - angle


def distance_between(a: Shape, b: Shape) -> float:
    """From the middle of one shape to the plane, axis or centre of the other, which is the second unless it is less."""
    a, b = sorted((a, b), key=lambda shape: ("sphere", "cylinder", "plane").index(shape.kind))
    return float(length(b.outward(a.point)))


def _angle(check: Check, features: list[Feature], evidence: Evidence) -> tuple[float, Budget]:
    value, budget = _propagated(angle_between, features, evidence.surface)
    return value, budget | {"scale": math.degrees(evidence.scale)}  # a calibration errs as much in shear as in scale


def _size(check: Check, features: list[Feature], evidence: Evidence) -> tuple[float, Budget]:
    measure: Callable[..., float] = distance_between if check.kind == "distance" else lambda shape: 2 * shape.radius
    value, budget = _propagated(measure, features, evidence.surface)
    return value, budget | {"scale": evidence.scale * value}


def _zone_budget(noise: float, evidence: Evidence) -> Budget:
    """Noise widens a zone on both sides, so its part is made large enough for the guard band to cover all of that."""
    return {"noise": 2 * noise / GUARD, "surface": math.sqrt(2) * evidence.surface}


def _form(check: Check, features: list[Feature], evidence: Evidence) -> tuple[float, Budget]:
    (feature,) = features
    value = minimum_zone(feature.surface) if check.kind == "flatness" else float(np.ptp(feature.cells.deviation))
    return value, _zone_budget(feature.cells.extreme_noise, evidence)


def _parallelism(check: Check, features: list[Feature], evidence: Evidence) -> tuple[float, Budget]:
    face, datum = features
    value, tilt = _propagated(lambda shape: np.ptp(dot(face.surface, shape.direction)), [datum], evidence.surface)
    return value, _zone_budget(face.cells.extreme_noise, evidence) | {"datum": math.hypot(*tilt.values())}


def _profile(check: Check, features: list[Feature], evidence: Evidence) -> tuple[float, Budget] | None:
    assert evidence.profile
    cells = evidence.profile.cells(features, evidence.scene.evaluation.filter)
    if not len(cells.deviation):
        return None
    scale = evidence.scale * 2 * float(length(cells.foot - cells.foot.mean(0)).max())
    budget = _zone_budget(cells.extreme_noise, evidence) | {"surface": 2 * evidence.surface, "scale": scale}
    return 2 * float(abs(cells.deviation).max()), budget


def _within(check: Check, features: list[Feature], evidence: Evidence) -> tuple[float, Budget]:
    points, regions = evidence.scene.points, [evidence.regions[name] for name in check.features]
    if all(region is not None for region in regions):
        points = points[np.any(np.array(regions), 0)]
    misses = np.min([abs(feature.shape.distance(points)) for feature in features], 0)
    less, value, more = (float(np.mean(misses <= (check.distance or 0) + i * evidence.surface)) for i in (-1, 0, 1))
    return value, {"sampling": math.sqrt(value * (1 - value) / len(points)), "surface": (more - less) / 2}


_MEASURES: dict[str, Callable[[Check, list[Feature], Evidence], tuple[float, Budget] | None]] = {
    "within": _within,
    "flatness": _form,
    "form": _form,
    "parallelism": _parallelism,
    "profile": _profile,
    "angle": _angle,
    "distance": _size,
    "diameter": _size,
}

"""From a cloud or a capture, and a recipe, to a verdict."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calibration.errors import InputError
from scanner.inspection.checks import Characteristic, Evidence, evaluate
from scanner.inspection.decision import Verdict, overall
from scanner.inspection.features import Scene, deviations_from, match_found, measure_features
from scanner.inspection.profile import measure_profile
from scanner.inspection.recipe import Check, Recipe, RecipeFile
from scanner.inspection.source import Source
from scanner.metrology.alignment import Alignment, align, moved
from scanner.metrology.consensus import Found
from scanner.metrology.meshes import read_triangles
from scanner.metrology.model import Model
from scanner.metrology.normals import estimate_normals
from scanner.reconstruction.files import UNITS, Points

MAX_ASTRAY = 0.1
UNKNOWN_SCALE = 3e-4  # the relative standard uncertainty that stands in for a calibration's own


@dataclass(frozen=True, eq=False)
class Inspection:
    """A part's `verdict` and `characteristics`, its `warnings`, and the `hashes` of what they came from."""

    verdict: Verdict
    characteristics: tuple[Characteristic, ...]
    warnings: tuple[str, ...]
    hashes: dict[str, str | None]
    source: Path
    unit: str
    recipe: Recipe
    alignment: Alignment | None
    evidence: Evidence

    @property
    def deviations(self) -> tuple[np.ndarray, np.ndarray]:
        """The points (N, 3) in the cloud's frame, and how far each lies outside the model or else its feature.

        A point that belongs to neither has NaN.
        """
        evidence, pose = self.evidence, self.alignment.model_from_cloud if self.alignment else np.eye(4)
        own = deviations_from(evidence.features.values(), len(evidence.scene.points))
        deviation = evidence.profile.deviation if evidence.profile else own
        return moved(np.linalg.inv(pose), evidence.scene.points), deviation


def inspect(
    source: str | Path, recipe: Recipe, *, calibration: str | Path | None = None, unit: str = "mm"
) -> Inspection:
    """Inspect a cloud file in this `unit`, or a capture.

    `calibration` is the rig's file. It defaults to the one in the capture's folder.
    """
    return inspect_source(Source(source, calibration, unit), recipe)


def inspect_source(source: Source, recipe: Recipe) -> Inspection:
    """The same, for a source that is open."""
    cloud, content = source.read(), recipe.content
    model = Model(read_triangles(recipe.model) * UNITS[content.model_unit]) if recipe.model else None
    known = source.calibration and source.calibration.uncertainty
    scale = math.hypot(content.uncertainty.scale, known.scale if known else UNKNOWN_SCALE)
    alignment = align_to(model, cloud, source.path) if model else None
    normals, matched = estimate_normals(cloud.points), match_found(content.features, cloud.points)
    poses = [alignment.model_from_cloud, *alignment.rivals] if alignment else [np.eye(4)]
    evidence = _gather(content, cloud, normals, matched, model, poses[0], scale)
    results, warnings = [evaluate(check, evidence) for check in content.checks], list(cloud.warnings)
    doubted: dict[int, str] = {}
    follows = [i for i, check in enumerate(content.checks) if _follows_model(check, content)]
    if alignment and alignment.poor:
        warnings.append(
            f"The alignment is poor: {alignment.share:.0%} of the cloud lies on the model. Check the part, the model "
            "and their units."
        )
        doubted = dict.fromkeys(follows, "The alignment to the model is poor.")
    elif alignment and alignment.rivals:
        for pose in alignment.rivals:
            rival = _gather(content, cloud, normals, matched, model, pose, scale)
            others = [evaluate(check, rival).verdict for check in content.checks]
            if overall(others) != overall(result.verdict for result in results):
                changed = [i for i in follows if others[i] != results[i].verdict]
                doubted |= dict.fromkeys(changed, "Another alignment fits as well, and gives another verdict.")
        warnings.append(
            "The alignment is ambiguous: the part is symmetric, or too little of it was seen. "
            + ("The verdict depends on it." if doubted else "Features may be swapped, but the part's verdict holds.")
        )
    if alignment and not alignment.poor and evidence.profile and evidence.profile.astray > MAX_ASTRAY:
        warnings.append(
            f"The alignment is poor: {evidence.profile.astray:.0%} of the surface lies far off the model. "
            "This may be another part."
        )
    if cloud.warnings:
        doubted |= dict.fromkeys(range(len(results)), "The scan has a warning.")
    for i, note in doubted.items():
        results[i] = replace(results[i], reliable=False, verdict="undecided", note=note)
    verdict, hashes = overall(result.verdict for result in results), source.hashes | recipe.hashes
    return Inspection(
        verdict, tuple(results), tuple(warnings), hashes, source.path, source.unit, recipe, alignment, evidence
    )


def align_to(model: Model, cloud: Points, source: Path) -> Alignment:
    """Align a cloud, unless its size says that one of the two is in another unit."""
    extent = float(np.linalg.norm(np.ptp(np.percentile(cloud.points, [1, 99], axis=0), axis=0)))
    if not 1 / 50 < extent / model.size < 50 or len(cloud.points) < 30:
        raise InputError(
            f"{source}: has {len(cloud.points):,} points over {extent:.3g} mm, which cannot be aligned to a model of "
            f"{model.size:.3g} mm. Check --unit and the recipe's model_unit."
        )
    return align(model, cloud.points, cloud.camera_frame)


def _follows_model(check: Check, recipe: RecipeFile) -> bool:
    return check.kind == "profile" or not check.features or any(recipe.features[n].region for n in check.features)


def _gather(
    recipe: RecipeFile,
    cloud: Points,
    normals: np.ndarray,
    matched: dict[str, Found],
    model: Model | None,
    pose: np.ndarray,
    scale: float,
) -> Evidence:
    turn, eye = pose[:3, :3], pose[:3, 3]
    scene = Scene(moved(pose, cloud.points), np.einsum("ij,nj->ni", turn, normals), recipe.evaluation, eye, model)
    placed = {
        name: f._replace(shape=replace(f.shape, point=turn @ f.shape.point + eye, direction=turn @ f.shape.direction))
        for name, f in matched.items()
    }
    return Evidence(
        scene,
        measure_features(recipe.features, placed, scene),
        measure_profile(scene, model, cloud.camera_frame) if model else None,
        {name: spec.region.holds(scene.points) if spec.region else None for name, spec in recipe.features.items()},
        recipe.uncertainty.surface,
        scale,
    )

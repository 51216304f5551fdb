"""How a step of each kind is taken: the landmarks of its joint curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gait_perception.core.codes import Direction, Mode
from gait_perception.simulation.footsteps import Step
from gait_perception.simulation.person import Person


@dataclass(frozen=True)
class Style:
    """One step, from the push that starts it to the stance that follows. Defaults: level gait."""

    push_rad: float = 1.05
    """The foot's pitch on its foothold as it leaves; negative leaves from the heel."""
    early_rise: float = 0.2
    """The heel starts to rise this share of a stride before the other foot lands."""
    travel: tuple[tuple[float, float], ...] = ()
    """At these shares of the swing, the ankle has gone these shares of its way."""
    knee_swing_rad: float = 0.22
    knee_peak_share: float = 0.26
    knee_fall: tuple[tuple[float, float], ...] = ((0.64, 0.45), (0.88, 0.03))
    """At these shares of the swing, the knee has these shares of its peak still to lose."""
    ankle_rad: float = -0.03
    """Plantar flexion at mid-swing."""
    clearance_m: float = 0.015
    strike_rad: float = -0.36
    """The foot's pitch on its foothold as it lands; positive lands on the toe."""
    landing_knee_rad: float = 0.07
    pelvis_lead: float = 0.06
    """The pelvis is this share of the step past midway between the feet when the foot lands."""
    pelvis_slack: float = 0.22
    """It may stay behind by this share more, if the legs then carry it higher."""
    loading_rad: float = 0.2
    """The knee yields by this much as it takes the weight."""
    mid_stance: float = 0.3
    """At mid-stance the knee has this share still to go to its angle at the next landing."""
    mid_stance_dip_rad: float = 0.14
    lean_rad: float = 0.0


_STAIRS_UP = Style(
    push_rad=0.52,
    early_rise=0.15,
    knee_swing_rad=0.45,
    knee_peak_share=0.55,
    travel=((0.24, 0.085), (0.5, 0.36)),
    knee_fall=(),
    ankle_rad=-0.15,
    clearance_m=0.03,
    strike_rad=0.04,
    pelvis_lead=-0.15,
    pelvis_slack=0.0,
    loading_rad=-0.15,
    mid_stance=0.3,
    mid_stance_dip_rad=0.0,
    lean_rad=0.15,
)
_STAIRS_DOWN = Style(
    push_rad=0.85,
    early_rise=0.22,
    knee_swing_rad=0.07,
    knee_peak_share=0.14,
    travel=((0.6, 0.78),),
    knee_fall=((0.55, 0.42), (0.84, 0.04)),
    ankle_rad=0.1,
    clearance_m=0.025,
    strike_rad=0.33,
    landing_knee_rad=0.27,
    pelvis_lead=0.2,
    pelvis_slack=0.0,
    loading_rad=0.27,
    mid_stance=0.8,
    mid_stance_dip_rad=0.0,
    lean_rad=0.03,
)
_BACKWARD = Style(
    push_rad=-0.2,
    early_rise=0.02,
    knee_swing_rad=0.25,
    knee_peak_share=0.62,
    knee_fall=(),
    ankle_rad=-0.1,
    strike_rad=0.4,
    landing_knee_rad=0.35,
    pelvis_lead=0.0,
    pelvis_slack=0.0,
    loading_rad=-0.05,
    mid_stance_dip_rad=0.0,
)


def style_of(person: Person, steps: Sequence[Step], index: int) -> Style:
    """The style of one step, given the person and the footholds before it."""
    step = steps[index]
    if index < 2:
        return Style(strike_rad=0.0)
    vigour = min(person.heel_rise_rad / Style.push_rad, 1.15)
    if step.direction is Direction.BACKWARD:
        style = _BACKWARD
        if step.stops:
            style = replace(style, strike_rad=0.15, landing_knee_rad=0.2)
        return replace(style, clearance_m=person.clearance_m, strike_rad=style.strike_rad * vigour)
    left, other = steps[index - 2], steps[index - 1]
    trailing, leading = (
        float(np.linalg.norm((a.position - b.position)[:2]))
        for a, b in ((other, left), (step, other))
    )
    behind = 0.35 if other.stops else min(1.05, 0.3 + 0.7 * trailing / person.step_length_m)
    ahead = 0.15 if step.stops else min(1.1, leading / person.step_length_m)
    level = Style(
        push_rad=person.heel_rise_rad * behind,
        knee_swing_rad=Style.knee_swing_rad * vigour * (1.7 - 0.7 * behind),
        knee_peak_share=Style.knee_peak_share + 0.15 * (1 - behind),
        clearance_m=person.clearance_m,
        strike_rad=Style.strike_rad * vigour * ahead,
        loading_rad=Style.loading_rad * vigour**2 * ahead,
    )
    on_stairs = {Mode.STAIRS_UP: _STAIRS_UP, Mode.STAIRS_DOWN: _STAIRS_DOWN}
    if step.mode in on_stairs:
        style = on_stairs[step.mode]
        if other.mode is step.mode:
            return replace(style, push_rad=style.push_rad * (0.8 + 0.2 * vigour))
        if step.mode is Mode.STAIRS_UP:
            return replace(
                style,
                push_rad=max(0.5, 0.85 * level.push_rad),
                early_rise=0.18,
                knee_peak_share=0.5,
            )
        return replace(style, push_rad=level.push_rad, knee_swing_rad=0.25, knee_peak_share=0.28)
    if other.mode is Mode.STAIRS_UP:
        return replace(
            level,
            push_rad=0.6,
            early_rise=0.08,
            knee_swing_rad=0.7,
            knee_peak_share=0.4,
            travel=((0.2, 0.06),),
        )
    if other.mode is Mode.STAIRS_DOWN:
        return replace(level, push_rad=0.85, knee_swing_rad=0.07, knee_peak_share=0.14)
    if step.mode is Mode.OBSTACLE:
        leads = other.mode is not Mode.OBSTACLE
        return replace(
            level,
            travel=((0.3, 0.26), (0.7, 0.87)) if leads else ((0.3, 0.13),),
            knee_fall=((0.72, 0.55),) if leads else (),
            landing_knee_rad=0.2,
            push_rad=max(0.7, level.push_rad),
            knee_swing_rad=0.65 if leads else 0.85,
            knee_peak_share=0.38,
            clearance_m=0.06,
        )
    uphill = -step.pitch_rad
    return replace(
        level,
        knee_fall=level.knee_fall if uphill < 0.05 else (),
        knee_peak_share=level.knee_peak_share + 0.6 * max(0, uphill),
        strike_rad=level.strike_rad * max(0.2, 1 - 3.5 * max(0, uphill)),
        loading_rad=level.loading_rad - 0.8 * uphill,
        pelvis_lead=level.pelvis_lead - 0.15 * uphill,
        pelvis_slack=level.pelvis_slack * max(0.3, 1 - 4 * max(0, uphill)),
        mid_stance_dip_rad=level.mid_stance_dip_rad * (uphill > -0.05),
        lean_rad=0.6 * max(0, uphill),
    )

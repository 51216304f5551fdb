"""From footsteps to the motion of the pelvis and legs, on a fine grid of time.

1. A foot in stance rolls from its heel to flat and on to its toe, and never slides.
2. The pelvis travels between the feet, at the height that gives the supporting knee its usual
   curve, and never out of reach of a planted foot.
3. A swinging leg follows thigh, knee and ankle curves that join its two stances smoothly.
4. Wherever that would bring the sole too near the ground, the foot is lifted.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from gait_perception.core.codes import Direction, Mode
from gait_perception.core.samples import Array
from gait_perception.core.topics import SIDES
from gait_perception.simulation.footsteps import LEFTWARD, Step
from gait_perception.simulation.geometry import rotate, rotation, unit
from gait_perception.simulation.ground import Ground
from gait_perception.simulation.person import Person
from gait_perception.simulation.styles import Style, style_of

_SAMPLES_A_STRIDE = 150
_STRAIGHTEST_RAD = 0.05


class _Foot(NamedTuple):
    ankle: Array
    angles: Array
    """(n, 2) yaw and pitch."""
    planted: Array


class Motion:
    """The channels that `Body` is made from, each (n, k) over `times`."""

    def __init__(
        self, person: Person, steps: Sequence[Step], ground: Ground, duration_s: float
    ) -> None:
        """`steps` starts with the two that place the feet."""
        self._person, self._steps, self._ground = person, steps, ground
        self._period_s = person.stride_time_s / _SAMPLES_A_STRIDE
        self.times = np.arange(-person.stride_time_s, duration_s + 1, self._period_s)
        self._styles = [style_of(person, steps, index) for index in range(len(steps))]
        self._feet = {side: self._stances(side) for side in SIDES}
        self._travel()
        self._rise()
        for index in range(2, len(steps)):
            self._swing(index)

    def channels(self) -> dict[str, Array]:
        """Positions in the world, and angles."""
        channels = {
            "pelvis": self._pelvis,
            "pelvis_angles": self._pelvis_angles,
            "carriage": np.column_stack([self._heading, self._lean, self._scissor]),
        }
        for side, foot in self._feet.items():
            channels[f"{side}_ankle"], channels[f"{side}_foot_angles"] = foot.ankle, foot.angles
            channels[f"{side}_knee"] = self._knee(side)
        return channels

    def _between(self, start_s: float, end_s: float) -> slice:
        return slice(*np.searchsorted(self.times, (start_s, end_s)))

    def _smooth(self, values: Array, strides: float) -> Array:
        return gaussian_filter1d(values, strides * _SAMPLES_A_STRIDE, axis=0, mode="nearest")

    def _through(self, times: ArrayLike, values: ArrayLike, strides: float) -> Array:
        columns = np.reshape(values, (np.size(times), -1)).T
        lines = [np.interp(self.times, np.asarray(times), column) for column in columns]
        return self._smooth(np.column_stack(lines), strides)

    def _stance(self, index: int, times: Array) -> tuple[Array, Array]:
        """The ankle and the foot's angles on the foothold of a step."""
        person, step = self._person, self._steps[index]
        stride = person.stride_time_s
        following = self._steps[index + 2] if index + 2 < len(self._steps) else None
        stance_s = following.lift_s - step.land_s if following else math.inf
        u = np.clip((times - step.land_s) / min(0.13 * stride, 0.3 * stance_s), 0, 1)
        roll = self._styles[index].strike_rad * (1 - u) ** 3 * (1 + 3 * u)
        if following:
            style = self._styles[index + 2]
            double_s = min(following.lift_s - self._steps[index + 1].land_s, 0.25 * stride)
            rising_s = min(double_s + style.early_rise * stride, 0.68 * stance_s)
            u = np.clip(1 + (times - following.lift_s) / rising_s, 0, 1.05)
            roll = roll + style.push_rad * (0.55 * u**2 - 0.1 * u**3 + 0.95 * u**6 - 0.4 * u**10)
        yaw = step.heading_rad + LEFTWARD[step.side] * person.toe_out_rad
        pivot = np.where(roll[:, None] > 0, person.toe, person.heel)
        planted = step.position + rotate(rotation(yaw, step.pitch_rad), pivot * (1, 0, 0))
        pitch = step.pitch_rad + roll
        angles = np.column_stack([np.full(len(times), yaw), pitch])
        return planted - rotate(rotation(yaw, pitch), pivot), angles

    def _stances(self, side: str) -> _Foot:
        count = len(self.times)
        foot = _Foot(np.zeros((count, 3)), np.zeros((count, 2)), np.zeros(count, bool))
        own = [index for index, step in enumerate(self._steps) if step.side == side]
        lifts = [*(self._steps[index].lift_s for index in own[1:]), math.inf]
        for index, lift in zip(own, lifts, strict=True):
            span = self._between(self._steps[index].land_s, lift)
            foot.ankle[span], foot.angles[span] = self._stance(index, self.times[span])
            foot.planted[span] = True
        return foot

    def _travel(self) -> None:
        """Everything of the pelvis but its height."""
        person, steps, stride = self._person, self._steps, self._person.stride_time_s
        keys, sways = [], [(steps[1].land_s, 0.0, 0.0)]
        for index in range(1, len(steps)):
            last, step, style = steps[index - 1], steps[index], self._styles[index]
            sign = LEFTWARD[step.side]
            heading = (last.heading_rad + step.heading_rad) / 2
            ahead = rotation(heading)[:2, 0]
            middle = (last.position + step.position)[:2] / 2
            reach = (step.position - last.position)[:2] @ ahead
            scissor = sign * float(np.clip(reach / (0.37 * person.height_m), -1, 1))
            place = middle + ahead * (style.pelvis_lead * reach + 0.012 * person.height_m)
            if step.stops:
                place = middle + ahead * 0.012 * person.height_m
            keys.append((step.land_s, *place, heading, style.lean_rad, scissor))
            if index > 1:
                mid_swing = (step.lift_s + step.land_s) / 2
                sways.append((mid_swing, -sign * person.sway_m, 0.0))
                sways.append((step.lift_s + 0.02 * stride, -sign * person.sway_m * 0.7, -sign))
            if step.stops:
                until = steps[index + 1].lift_s if index + 1 < len(steps) else self.times[-1] + 9
                rest = max(step.land_s + 0.02, until - 0.2 * stride)
                keys.append((rest, *place, heading, 0.0, 0.0))
                sways += [(min(step.land_s + 0.15 * stride, rest - 0.01), 0, 0), (rest, 0, 0)]
        table, sway_table = np.array(keys), np.array(sorted(sways))
        x, y, self._heading, self._lean, self._scissor = self._through(
            table[:, 0], table[:, 1:], 0.09
        ).T
        sway, drop = self._through(sway_table[:, 0], sway_table[:, 1:], 0.06).T
        surge = 0.006 * person.height_m * self._surge()
        self._pelvis = np.column_stack([x, y, np.zeros(len(x))])
        self._pelvis += rotate(rotation(self._heading), np.column_stack([surge, sway, 0 * x]))
        vigour = person.step_length_m / (0.37 * person.height_m)
        self._pelvis_angles = np.column_stack(
            [
                self._heading - 0.11 * self._scissor,
                0.5 * (person.lean_rad + self._lean) - 1.5 * surge,
                0.08 * vigour * drop,
            ]
        )

    def _surge(self) -> Array:
        """From -1 to 1: the body runs ahead after each landing and lags before the next."""
        surge = np.zeros(len(self.times))
        for index in range(2, len(self._steps) - 1):
            step, following = self._steps[index : index + 2]
            if not step.stops:
                span = self._between(step.land_s, following.land_s)
                u = (self.times[span] - step.land_s) / (following.land_s - step.land_s)
                sign = -1 if step.direction is Direction.BACKWARD else 1
                surge[span] = sign * np.sin(2 * np.pi * u) * np.abs(self._scissor[span.start])
        return self._smooth(surge, 0.03)

    def _hip(self, side: str, span: slice = slice(None)) -> Array:
        offset = (0, LEFTWARD[side] * self._person.hip_width_m / 2, 0)
        return self._pelvis[span] + rotate(rotation(*self._pelvis_angles[span].T), offset)

    def _flexion(self, distance: Array) -> Array:
        return 2 * np.arccos(np.minimum(distance / self._person.leg_m, 1))

    def _rise(self) -> None:
        """The pelvis's height."""
        person, steps = self._person, self._steps
        legs = {side: self._feet[side].ankle - self._hip(side) for side in SIDES}

        def height(side: str, at: int | slice, knee: ArrayLike) -> Array:
            leg, length = legs[side][at], person.leg_m * np.cos(np.divide(knee, 2))
            squared = length**2 - leg[..., 0] ** 2 - leg[..., 1] ** 2
            return leg[..., 2] + np.sqrt(np.maximum(squared, 0.1 * person.leg_m**2))

        def knee_at(side: str, at: int, z: float) -> float:
            return float(self._flexion(np.linalg.norm(legs[side][at] - (0, 0, z))))

        rest = 0.08 + person.crouch_rad
        lands = np.searchsorted(self.times, [step.land_s for step in steps]).tolist()
        heights = [float(height(steps[1].side, 0, rest))] * 2
        for index in range(2, len(steps)):
            knee = person.crouch_rad + self._styles[index].landing_knee_rad
            leading = height(steps[index].side, lands[index], knee)
            heights.append(min(leading, height(steps[index - 1].side, lands[index], rest + 0.06)))
        z = np.zeros(len(self.times))
        lands.append(len(z) - 1)
        for index in range(1, len(steps)):
            step, style, start, end = steps[index], self._styles[index], *lands[index : index + 2]
            first = knee_at(step.side, start, heights[index])
            last = knee_at(step.side, end, heights[index + 1]) if index + 1 < len(steps) else rest
            if step.stops:
                settle = min(0.4 * _SAMPLES_A_STRIDE / (end - start), 0.45)
                shares, knees = (0, settle, 1 - settle, 1), (first, rest, rest, last)
            else:
                loaded = first + style.loading_rad
                middle = style.mid_stance * (loaded - last) + last - style.mid_stance_dip_rad
                shares, knees = (0, 0.28, 0.66, 1), (first, loaded, max(middle, rest), last)
            span = slice(start, end + 1)
            curve = PchipInterpolator(shares, knees)(np.linspace(0, 1, end + 1 - start))
            z[span] = height(step.side, span, curve)
        z = self._smooth(z, 0.022)
        for width in (0.03, 0.012):
            excess = np.zeros(len(z))
            for side, foot in self._feet.items():
                over = z - height(side, slice(None), _STRAIGHTEST_RAD)
                excess = np.maximum(excess, np.where(foot.planted, over, 0))
            spread = maximum_filter1d(excess, 2 * round(1.5 * width * _SAMPLES_A_STRIDE) + 1)
            z -= 1.05 * self._smooth(spread, width)
        self._pelvis[:, 2] = z

    def _leg_angles(self, side: str, span: slice) -> Array:
        """(n, 5): thigh forward, knee, sideways, the foot's pitch on the shank, and its yaw."""
        foot, heading = self._feet[side], self._heading[span]
        leg = rotate(rotation(-heading), foot.ankle[span] - self._hip(side, span))
        length = np.linalg.norm(leg, axis=1)
        knee = self._flexion(length)
        thigh = np.arctan2(leg[:, 0], -leg[:, 2]) + knee / 2
        yaw, pitch = foot.angles[span].T
        sideways = np.arcsin(leg[:, 1] / length)
        return np.column_stack([thigh, knee, sideways, pitch + thigh - knee, yaw - heading])

    def _swing(self, index: int) -> None:
        step, style, person = self._steps[index], self._styles[index], self._person
        foot, span = self._feet[step.side], self._between(step.lift_s, step.land_s)
        before = self._leg_angles(step.side, slice(span.start - 2, span.start))
        after = self._leg_angles(step.side, slice(span.stop, span.stop + 2))
        count = span.stop - span.start + 1
        u = np.arange(1, count) / count
        curves = []
        for channel, inner in enumerate(_waypoints(style, before[1], after[0])):
            shares, values = zip(
                (0, before[1, channel]), *inner, (1, after[0, channel]), strict=True
            )
            rates = [(1, np.diff(ends[:, channel])[0] * count) for ends in (before, after)]
            curves.append(CubicSpline(shares, values, bc_type=rates)(u))
        thigh, knee, sideways, ankle, yaw = curves
        least = 0.8 * min(_STRAIGHTEST_RAD, before[1, 1], after[0, 1])
        knee = least + np.logaddexp(0, (knee - least) / 0.01) * 0.01
        forward, level = thigh - knee / 2, np.cos(sideways)
        leg = np.column_stack([np.sin(forward) * level, np.sin(sideways), -np.cos(forward) * level])
        leg *= person.leg_m * np.cos(knee / 2)[:, None]
        heading = self._heading[span]
        foot.ankle[span] = self._hip(step.side, span) + rotate(rotation(heading), leg)
        foot.angles[span] = np.column_stack([yaw + heading, ankle + knee - thigh])
        self._avoid_risers(index, span, u)
        foot.ankle[span, 2] += self._lift(foot, span, u, style.clearance_m)

    def _sole(self, foot: _Foot, span: slice) -> Array:
        """(n, points, 3) along the sole."""
        points = np.linspace(self._person.heel, self._person.toe, 9)
        return foot.ankle[span, None] + rotate(rotation(*foot.angles[span].T)[:, None], points)

    def _avoid_risers(self, index: int, span: slice, u: Array) -> None:
        """Keep the sole from swinging past its foothold, or behind the one that it left."""
        step, last = self._steps[index], self._steps[index - 2]
        if step.direction is Direction.BACKWARD:
            return
        foot, ahead = self._feet[step.side], rotation(step.heading_rad)[:, 0]
        reach = (self._sole(foot, span) @ ahead).max(axis=1)
        limit = step.position @ ahead + self._person.toe[0] + 0.02
        if step.mode is Mode.STAIRS_UP or step.position[2] != last.position[2]:
            foot.ankle[span] -= _cover(reach - limit, u)[:, None] * ahead

    def _lift(self, foot: _Foot, span: slice, u: Array, clearance_m: float) -> Array:
        """The smooth rise that takes every point of the sole clear of the ground."""
        sole = self._sole(foot, span)
        margin = (
            0.018 * np.sin(np.pi * u)[:, None, None] * rotation(foot.angles[span, 0])[:, None, :, 0]
        )
        places = np.stack([sole - margin, sole + margin])
        below = self._ground.height(places[..., 0], places[..., 1]).max(axis=0) - sole[..., 2]
        return _cover(below.max(axis=1) + clearance_m * np.sin(np.pi * u) ** 2, u)

    def _knee(self, side: str) -> Array:
        """The knee points between the way the walker faces and the way the foot does."""
        foot, hip = self._feet[side], self._hip(side)
        leg = foot.ankle - hip
        yaw = (self._heading + foot.angles[:, 0] - LEFTWARD[side] * self._person.toe_out_rad) / 2
        forward = unit(np.cross(leg, rotation(yaw)[:, :, 1]))
        bend = np.sin(self._flexion(np.linalg.norm(leg, axis=1)) / 2)
        bend = self._smooth(bend, 0.006)
        return hip + leg / 2 + forward * (self._person.leg_m / 2 * bend)[:, None]


def _waypoints(style: Style, start: Array, end: Array) -> list[list[tuple[float, float]]]:
    """The (share of swing, angle) that each of the leg's angles passes through."""
    peak = max(start[1], end[1]) + style.knee_swing_rad
    at = style.knee_peak_share
    knee = [(at, peak)]
    if style.extends:
        knee += [(0.66, end[1] + 0.5 * (peak - end[1])), (0.92, end[1] - 0.02)]
    thigh = [(style.thigh_peak_share, max(start[0], end[0]) + style.thigh_swing_rad)]
    return [thigh, knee, [], [(0.55, style.ankle_rad)], []]


def _cover(needed: Array, u: Array) -> Array:
    """A sum of smooth bumps, flat at both ends of the swing, that is nowhere below `needed`."""
    total = np.zeros(len(u))
    for _ in range(12):
        worst = int(np.argmax(needed - total))
        if needed[worst] - total[worst] < 3e-4:
            break
        at = u[worst]
        sharpness = 2 / min(at, 1 - at)
        bump = (u / at) ** (sharpness * at) * ((1 - u) / (1 - at)) ** (sharpness * (1 - at))
        total += (needed[worst] - total[worst]) * bump
    return total

"""Depth images, raw or compressed. Depth units and size limits are decided here alone."""

import struct
from typing import Any

import numpy as np

from gait_perception.core.samples import Array, DepthImage

MAX_PIXELS = 4096 * 2160
_MILLIMETRE = 0.001
_LONGEST_RANGE_M = 80.0
_PIXEL_TYPES = {"16uc1": "u2", "mono16": "u2", "16sc1": "i2", "32fc1": "f4", "64fc1": "f8"}
_PNG_MARK = b"\x89PNG\r\n\x1a\n"
_CODEC_HEADER = struct.Struct("<iff")


def check_size(width: int, height: int) -> None:
    """Refuse a frame that is empty or too large, before any memory is spent on it."""
    if width <= 0 or height <= 0:
        raise ValueError("the frame is empty")
    if width * height > MAX_PIXELS:
        raise ValueError(f"{width}x{height} is beyond the limit of {MAX_PIXELS} pixels")


def metres_per_unit(z: Array) -> float:
    """The unit of floating-point depths: no camera sees mostly beyond 80 m, or within 8 cm."""
    some = z.reshape(-1)[:: max(1, z.size // 400) | 1]
    if np.count_nonzero((some > 0) & (some < np.inf)) < 20:
        some = z
    finite = some < np.inf
    far = np.count_nonzero((some > _LONGEST_RANGE_M) & finite)
    return _MILLIMETRE if 2 * far > np.count_nonzero((some > 0) & finite) else 1.0


def raw_depth(time: float, message: Any) -> DepthImage:
    """A sensor_msgs/Image, without a copy where its layout allows."""
    code = _PIXEL_TYPES.get(message.encoding.lower())
    if code is None:
        raise ValueError(f"the encoding {message.encoding[:40]!r} is not depth: use 16UC1 or 32FC1")
    width, height = message.width, message.height
    check_size(width, height)
    pixel = np.dtype((">" if message.is_bigendian else "<") + code)
    row = width * pixel.itemsize
    step = message.step or row
    data = np.frombuffer(message.data, np.uint8)
    if step < row or len(data) < step * (height - 1) + row:
        raise ValueError(
            f"{len(data)} bytes in rows of {step} do not hold {width}x{height} {message.encoding}"
        )
    pixels: Array = np.ndarray((height, width), pixel, data, strides=(step, pixel.itemsize))
    return _depth_image(time, pixels, message.header.frame_id)


def _depth_image(time: float, pixels: Array, frame_id: str) -> DepthImage:
    if pixels.dtype.kind == "f":
        with np.errstate(all="ignore"):
            pixels = np.require(pixels, np.float32, ["C", "A"])
        return DepthImage(time, pixels, metres_per_unit(pixels), frame_id)
    if pixels.dtype.kind == "i":
        pixels = np.maximum(pixels, 0)
    return DepthImage(time, np.require(pixels, np.uint16, "A"), _MILLIMETRE, frame_id)


def compressed_depth(time: float, message: Any) -> DepthImage:
    """A sensor_msgs/CompressedImage from the compressedDepth transport, as PNG or RVL."""
    data = bytes(message.data)
    form = message.format.lower()
    start = 0 if data.startswith(_PNG_MARK) else _CODEC_HEADER.size
    if data.startswith(_PNG_MARK, start):
        pixels = _png(data[start:])
    elif "rvl" in form:
        pixels = _rvl(data[start:])
    else:
        raise ValueError(f"the format {message.format[:60]!r} is not compressedDepth, PNG or RVL")
    if form.startswith("32f"):
        if not start:
            raise ValueError("the compressed 32FC1 image lacks its quantisation header")
        # The transport stores floats as inverse depth: a / depth + b, with 0 for no return.
        _, a, b = _CODEC_HEADER.unpack_from(data)
        with np.errstate(all="ignore"):
            pixels = np.where(pixels > 0, a / (pixels.astype(np.float32) - b), np.nan)
    return _depth_image(time, pixels, message.header.frame_id)


def _png(data: bytes) -> Array:
    import cv2

    check_size(*struct.unpack_from(">II", data, 16))
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise ValueError("the compressed image is damaged")
    if pixels.ndim != 2 or pixels.dtype != np.uint16:
        raise ValueError("the compressed image is not 16-bit depth")
    return pixels


def _rvl(data: bytes) -> Array:
    """Wilson's "Fast Lossless Depth Image Compression" (2017), after the width and the height.

    Numbers take three bits a nibble, low bits first, with the fourth bit set if more follow. They
    come as: a count of holes, a count of returns, then each return's zigzag-coded difference.
    """
    width, height = struct.unpack_from("<II", data)
    check_size(width, height)
    octets = np.frombuffer(data, "<u4", (len(data) - 8) // 4, 8).byteswap().view(np.uint8)
    nibbles = np.stack((octets >> 4, octets & 15), axis=1).reshape(-1)
    ends = np.flatnonzero(nibbles < 8)
    if not len(ends):
        raise ValueError("the compressed image is damaged")
    starts = np.concatenate(([0], ends[:-1] + 1))
    place = np.arange(ends[-1] + 1) - np.repeat(starts, ends - starts + 1)
    bits = (nibbles[: len(place)] & 7).astype(np.int64) << (3 * np.minimum(place, 10))
    numbers = np.add.reduceat(bits, starts)
    is_difference = np.zeros(len(numbers), bool)
    is_return = np.zeros(width * height, bool)
    read = filled = 0
    while filled < len(is_return) and read + 2 <= len(numbers):
        holes, returns = numbers[read : read + 2].tolist()
        is_difference[read + 2 : read + 2 + returns] = True
        is_return[filled + holes : filled + holes + returns] = True
        read += 2 + returns
        filled += holes + returns
    if filled != len(is_return) or read > len(numbers):
        raise ValueError("the compressed image is damaged")
    zigzag = numbers[is_difference]
    pixels = np.zeros(len(is_return), np.uint16)
    pixels[is_return] = np.cumsum((zigzag >> 1) ^ -(zigzag & 1))
    return pixels.reshape(height, width)

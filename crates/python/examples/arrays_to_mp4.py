"""Codes arrays of colour and depth into an MP4, and looks at it from the side."""

import numpy as np

import viewbits

# A ball rolls past a wall. Your frames and your depth network's output go here.
frame, y, x = np.ogrid[:30, :144, :256]
is_ball = np.hypot(x - 60 - 4 * frame, y - 80) < 36
wall = 128 + 60 * np.sin(x / 5) * np.sin(y / 7)
colour = np.where(is_ball[..., None], [230, 90, 40], wall[..., None]).astype(np.uint8)
depth = np.where(is_ball, 1.0, y / 400).astype(np.float32)

scene = viewbits.Scene(colour, depth, fps=30)
result = viewbits.encode(scene, rate=100, pack="ball.mp4")
print(f"ball.mp4: {result['kbps']:.0f} kbit/s, and viewpoints of {result['psnr']:.1f} dB")

from_the_left = viewbits.render("ball.mp4", at=0)
print("seen from the left:", from_the_left.shape)

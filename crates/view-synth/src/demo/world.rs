//! The demo's objects and light: balls that roll and bounce among posts, before a brick wall.
//!
//! X is right, Y is up and Z is ahead, in metres. The cameras stand on the X axis. All surfaces
//! are matte, so they look the same from every camera.

/// The nearest distance that depth can hold. Nothing comes nearer, whatever the picture's shape.
pub(super) const Z_NEAR: f64 = 2.4;
/// The farthest distance that depth can hold.
pub(super) const Z_FAR: f64 = 10.0;

const FLOOR_Y: f32 = -0.9;
const WALL_Z: f32 = 9.0;
const TO_LIGHT: Vector = [-0.48, 0.64, -0.6];
/// The X and Z of each post's axis.
const POSTS: [[f32; 2]; 3] = [[-1.55, 4.6], [0.45, 7.0], [2.1, 5.8]];
const POST_RADIUS: f32 = 0.16;

/// Linear red, green and blue.
pub(super) type Colour = [f32; 3];
type Vector = [f32; 3];

struct Ball {
    centre: Vector,
    radius: f32,
    /// How far its pattern has turned, in whole turns.
    turns: f32,
    colours: [Colour; 2],
}

#[derive(Clone, Copy)]
enum Surface<'a> {
    Wall,
    Floor,
    Post([f32; 2]),
    Ball(&'a Ball),
}

/// Everything in the scene at one instant.
pub(super) struct World {
    balls: [Ball; 3],
}

impl World {
    pub(super) fn at(seconds: f64) -> Self {
        let swing = |period: f64, phase: f64| sine((seconds / period + phase).fract() as f32);
        let ball = |x: f32, lift: f32, z: f32, radius: f32, colours| Ball {
            centre: [x, FLOOR_Y + radius + lift, z],
            radius,
            turns: x / (std::f32::consts::TAU * radius),
            colours,
        };
        let (white, yellow) = ([0.9, 0.88, 0.8], [0.95, 0.65, 0.05]);
        let (red, blue, green) = ([0.8, 0.06, 0.04], [0.03, 0.15, 0.7], [0.03, 0.4, 0.15]);
        let bounce = 1.3 * swing(2.4, 0.1).abs();
        let approach = 4.4 + 0.3 * swing(3.0, 0.5);
        Self {
            balls: [
                ball(0.8 * swing(6.0, 0.92), 0.0, 3.4, 0.38, [red, white]),
                ball(1.0 + 0.3 * swing(5.0, 0.3), bounce, approach, 0.4, [blue, yellow]),
                ball(-0.6 - 0.7 * swing(7.0, 0.0), 0.0, 6.0, 0.75, [green, white]),
            ],
        }
    }

    /// The colour and Z of what a camera at `camera_x` sees in the direction (`across`, `up`, 1).
    pub(super) fn trace(&self, camera_x: f32, across: f32, up: f32) -> (Colour, f32) {
        let (origin, direction) = ([camera_x, 0.0, 0.0], [across, up, 1.0]);
        let mut nearest = (WALL_Z, Surface::Wall);
        if up * WALL_Z < FLOOR_Y {
            // Only a tall picture looks down so steeply; there the floor drops away as a step.
            nearest = ((FLOOR_Y / up).max(Z_NEAR as f32), Surface::Floor);
        }
        self.hit_objects(origin, direction, |z, surface| {
            if z < nearest.0 {
                nearest = (z, surface);
            }
        });
        let (z, surface) = nearest;
        let point = [camera_x + across * z, up * z, z];
        let (colour, normal) = surface.look(point);
        let mut direct = dot(normal, TO_LIGHT).max(0.0);
        let lifted = [0, 1, 2].map(|i| point[i] + 0.002 * normal[i]);
        self.hit_objects(lifted, TO_LIGHT, |_, _| direct = 0.0);
        (scale(colour, 0.35 + 0.8 * direct), z)
    }

    /// Calls `hit` with each object on a ray, and how many times `direction` away it is.
    fn hit_objects<'a>(
        &'a self,
        origin: Vector,
        direction: Vector,
        mut hit: impl FnMut(f32, Surface<'a>),
    ) {
        for ball in &self.balls {
            if let Some(along) = enter(subtract(origin, ball.centre), direction, ball.radius) {
                hit(along, Surface::Ball(ball));
            }
        }
        for post @ [x, z] in POSTS {
            let from_axis = [origin[0] - x, 0.0, origin[2] - z];
            if let Some(along) = enter(from_axis, [direction[0], 0.0, direction[2]], POST_RADIUS) {
                hit(along, Surface::Post(post));
            }
        }
    }
}

impl Surface<'_> {
    /// The colour and the normal at `point`.
    fn look(self, point @ [x, y, z]: Vector) -> (Colour, Vector) {
        match self {
            Self::Wall => {
                let course = y / 0.3;
                let along = x / 0.7 + 0.5 * course.floor();
                let tone = hash(along.floor() as i32, course.floor() as i32);
                let brick = mix([0.42, 0.16, 0.09], [0.62, 0.36, 0.2], tone);
                let inside = (to_whole(course) * 0.3).min(to_whole(along) * 0.7);
                let colour = mix([0.6, 0.57, 0.5], brick, inside / 0.025 - 0.4);
                (scale(colour, grain(5.0 * x, 7.0 * y)), [0.0, 0.0, -1.0])
            }
            Self::Floor => {
                let check = sine(x / 1.2) * sine((z + y) / 1.6);
                let colour = mix([0.12, 0.17, 0.22], [0.62, 0.62, 0.56], 0.5 + 24.0 * check / z);
                (scale(colour, grain(6.0 * x, 2.5 * z)), [0.0, 1.0, 0.0])
            }
            Self::Post([axis_x, axis_z]) => {
                let normal = scale([x - axis_x, 0.0, z - axis_z], 1.0 / POST_RADIUS);
                let spiral = sine(2.0 * y + 0.3 * normal[0]);
                let colour = mix([0.05, 0.3, 0.35], [0.8, 0.8, 0.7], 0.5 + 3.0 * spiral);
                (scale(colour, grain(12.0 * x, 5.0 * y)), normal)
            }
            Self::Ball(ball) => {
                let normal = scale(subtract(point, ball.centre), 1.0 / ball.radius);
                let (sin, cos) = (sine(ball.turns), sine(ball.turns + 0.25));
                let (u, v) = (cos * normal[0] - sin * normal[1], sin * normal[0] + cos * normal[1]);
                let patches = sine(0.9 * u + 0.2 * normal[2]) * sine(0.9 * v);
                let colour = mix(ball.colours[0], ball.colours[1], 0.5 + 5.0 * patches);
                (scale(colour, grain(5.0 * u, 5.0 * v)), normal)
            }
        }
    }
}

/// How many times `direction` a ray goes from `origin` to enter a sphere around zero.
fn enter(origin: Vector, direction: Vector, radius: f32) -> Option<f32> {
    let (length, along) = (dot(direction, direction), dot(origin, direction));
    let discriminant = along * along - length * (dot(origin, origin) - radius * radius);
    (discriminant > 0.0 && along < 0.0).then(|| (-along - discriminant.sqrt()) / length)
}

/// Nearly the sine of `turns` whole turns. The library's sine differs between machines.
fn sine(turns: f32) -> f32 {
    let phase = turns - (turns + 0.5).floor();
    let parabola = 8.0 * phase * (1.0 - 2.0 * phase.abs());
    parabola * (0.775 + 0.225 * parabola.abs())
}

/// A factor around 1 that gives a surface fine detail.
fn grain(u: f32, v: f32) -> f32 {
    0.7 + 0.35 * noise(u, v) + 0.25 * noise(2.7 * u, 2.7 * v)
}

/// Smooth noise from 0 to 1.
fn noise(u: f32, v: f32) -> f32 {
    let (column, row) = (u.floor(), v.floor());
    let between = |a: f32, b: f32, t: f32| a + (b - a) * t * t * (3.0 - 2.0 * t);
    let along = |row| between(hash(column as i32, row), hash(column as i32 + 1, row), u - column);
    between(along(row as i32), along(row as i32 + 1), v - row)
}

/// An arbitrary but fixed number from 0 to 1 for each point of a grid.
fn hash(column: i32, row: i32) -> f32 {
    let seed = (column as u32).wrapping_mul(0x9e37_79b1) ^ (row as u32).wrapping_mul(0x85eb_ca6b);
    ((seed ^ (seed >> 15)).wrapping_mul(0x2c1b_3c6d) >> 16) as f32 / 65_535.0
}

/// The distance to the nearest whole number.
fn to_whole(value: f32) -> f32 {
    (value - (value + 0.5).floor()).abs()
}

fn mix(from: Colour, to: Colour, fraction: f32) -> Colour {
    [0, 1, 2].map(|i| from[i] + (to[i] - from[i]) * fraction.clamp(0.0, 1.0))
}

fn dot(a: Vector, b: Vector) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn subtract(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn scale(a: Vector, factor: f32) -> Vector {
    a.map(|value| value * factor)
}

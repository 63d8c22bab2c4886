use mvd::Pose;
use proptest::prelude::*;

use super::*;
use crate::demo::Demo;
use crate::{Pair, Source, SquaredError, resize};

const SIZE: Size = Size::new(160, 96);

fn psnr(a: &Plane, b: &Plane) -> f64 {
    SquaredError::between(a, b).unwrap().psnr()
}

fn relief(demo: &Demo, view: usize, camera: Camera, size: Size) -> Relief {
    let (texture, depth) = demo.frame(view, 0);
    Relief::new(&Source::new(&texture, &depth, camera), size, None).unwrap()
}

/// A bright square in front of a dark wall, and the camera that sees it.
fn square() -> (Plane, Plane, Camera) {
    let plane = |inside, outside| {
        let is_inside = |x, y| (60..90).contains(&x) && (30..60).contains(&y);
        Plane::from_fn(SIZE, |x, y| if is_inside(x, y) { inside } else { outside })
    };
    (plane(200, 50), plane(255, 0), Camera::new(100.0, 0.0, 80.0, 1.0, 1e9))
}

#[test]
fn a_camera_sees_its_own_texture() {
    let demo = Demo::new(Size::new(37, 21), 2).unwrap();
    let views = [0, 1].map(|view| relief(&demo, view, demo.camera(view), Size::new(37, 21)));
    let seen = Eye::new(demo.camera(1)).see_between(&views[0], &views[1]).unwrap();
    assert_eq!(seen, demo.frame(1, 0).0);
}

#[test]
fn two_views_show_the_one_between_with_or_without_poses_and_at_any_size() {
    let demo = Demo::new(SIZE, 3).unwrap();
    let posed = |view| {
        let camera = demo.camera(view);
        let ahead = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        camera.with_pose(Pose::new(camera.focal_length, 48.0, ahead, [camera.position, 0.0, 0.0]))
    };
    for cameras in [[0, 1, 2].map(|view| demo.camera(view)), [0, 1, 2].map(posed)] {
        for size in [SIZE, Size::new(100, 48)] {
            let [left, right] = [0, 2].map(|view| relief(&demo, view, cameras[view], size));
            let seen = Eye::new(cameras[1]).see_between(&left, &right).unwrap();
            let found = psnr(seen.luma(), &resize(demo.frame(1, 0).0.luma(), size).unwrap());
            assert!(found > 30.0, "{found} dB at {size}");
        }
    }
}

#[test]
fn near_things_move_whole_and_leave_background_behind() {
    let (texture, depth, camera) = square();
    let view = Relief::new(&Source::luma(&texture, &depth, camera), SIZE, None).unwrap();
    let right = Eye::new(Camera::new(100.0, 0.2, 80.0, 1.0, 1e9));
    for (eye, (dx, dy)) in [(right, (20, 0)), (right.raised(12.0, 0.0), (20, 12))] {
        let moved = |x: usize, y: usize| texture.row(y.saturating_sub(dy))[(x + dx).min(159)];
        let found = psnr(eye.see(&view).luma(), &Plane::from_fn(SIZE, moved));
        assert!(found > 33.0, "{found} dB");
    }
}

#[test]
fn flickering_depth_keeps_still_unless_the_picture_changes() {
    let (texture, _, camera) = square();
    let depths = [100, 140].map(|level| Plane::filled(SIZE, level));
    let source = |texture, depth| Source::luma(texture, depth, camera);
    let first = Relief::new(&source(&texture, &depths[0]), SIZE, None).unwrap();
    let level = |texture| {
        let next = Relief::new(&source(texture, &depths[1]), SIZE, Some(&first)).unwrap();
        (255.0 * next.level([5.0, 5.0])).round()
    };
    let cut = Plane::filled(SIZE, 120);
    assert_eq!([level(&texture), level(&cut)], [110.0, 140.0]);
}

#[test]
fn a_soft_edge_of_depth_tears_an_outline_less_than_in_the_measure() {
    let (texture, depth, camera) = square();
    // As from a network, the outermost pixels lie anywhere between the object and the wall.
    let is_rim = |x: usize, y: usize| (x == 60 || x == 89) && depth.row(y)[x] > 0;
    let soft = |x, y| if is_rim(x, y) { (y * 97 % 256) as u8 } else { depth.row(y)[x] };
    let soft = Plane::from_fn(SIZE, soft);
    let target = Camera::new(100.0, 0.2, 80.0, 1.0, 1e9);
    let truth = Plane::from_fn(SIZE, |x, y| texture.row(y)[(x + 20).min(159)]);
    let source = Source::luma(&texture, &soft, camera);
    let seen = Eye::new(target).see(&Relief::new(&source, SIZE, None).unwrap());
    let measured = Pair::single(source).unwrap().render_luma(&target);
    assert!(psnr(seen.luma(), &truth) > psnr(&measured, &truth) + 3.0);
}

proptest! {
    #![proptest_config(crate::seeded())]
    #[test]
    fn a_flat_colour_stays_flat_and_skipping_steps_changes_nothing(
        (width, height) in (1..40usize, 1..20usize),
        levels in prop::collection::vec(any::<u8>(), 40),
        (position, rise) in (-4.0..4.0f64, -30.0..30.0f64),
    ) {
        let size = Size::new(width, height);
        let depth = Plane::from_fn(size, |x, y| levels[x / 5 + 8 * (y / 5)]);
        let (texture, camera) = (Plane::filled(size, 90), Camera::new(9.0, 0.0, 0.0, 1.0, 50.0));
        let view = Relief::new(&Source::luma(&texture, &depth, camera), size, None).unwrap();
        let eye = Eye::new(Camera::new(9.0, position, 0.0, 1.0, 50.0)).raised(rise, 0.5);
        prop_assert_eq!(eye.see(&view).into_planes().0, texture.clone());
        let rays = Rays::new(&view, &eye);
        for x in 0..width.min(TILE) {
            let [quick, whole] = [rays.levels_in_tile([0, 0]), [0.0, 1.0]]
                .map(|levels| rays.trace([x as f32, 0.0], levels).cover);
            prop_assert!((quick - whole).abs() < 0.03, "{quick} is not {whole}");
        }
    }
}

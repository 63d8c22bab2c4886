//! The renderer and its metrics, through the public interface.

use std::path::Path;
use std::process::Command;

use mvd::{Camera, Picture, PixelFormat, Plane, Scene, Size, VideoWriter};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use view_synth::demo::Demo;
use view_synth::{Pair, Source, SquaredError, compare, compare_with_pictures, ssim};

const SIZE: Size = Size::new(256, 144);

/// One frame of each view of the demo scene.
struct Shot {
    views: Vec<(Picture, Plane)>,
    cameras: Vec<Camera>,
}

impl Shot {
    fn new(size: Size, views: usize, frame: usize) -> Self {
        let demo = Demo::new(size, views).unwrap();
        Self {
            views: (0..views).map(|view| demo.frame(view, frame)).collect(),
            cameras: (0..views).map(|view| demo.camera(view)).collect(),
        }
    }

    fn source(&self, view: usize) -> Source<'_> {
        Source::new(&self.views[view].0, &self.views[view].1, self.cameras[view])
    }

    fn pair(&self, left: usize, right: usize) -> Pair<'_> {
        Pair::new(self.source(left), self.source(right)).unwrap()
    }

    /// The luma PSNR of what `pair` renders at the camera of `view`, against that view.
    fn psnr(&self, pair: Pair<'_>, view: usize) -> f64 {
        SquaredError::between(&pair.render_luma(&self.cameras[view]), self.views[view].0.luma())
            .unwrap()
            .psnr()
    }
}

/// A camera at which depth sample `d` moves `d / 4 + 1 / 4` pixels for each unit of position.
fn camera(position: f64) -> Camera {
    Camera::new(64.0, position, 0.0, 1.0, 256.0)
}

fn noise(size: Size, seed: u32) -> Plane {
    let mut state = seed;
    Plane::from_fn(size, |_, _| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 24) as u8
    })
}

#[test]
fn views_between_the_cameras_match_ray_tracing() {
    let shot = Shot::new(SIZE, 5, 7);
    for view in 1..4 {
        let real = [shot.views[view].0.clone()];
        let error =
            compare_with_pictures(&real, &shot.pair(0, 4), &shot.cameras[view..=view]).unwrap()[0];
        assert!(
            error.luma.psnr() > 33.0 && error.chroma.psnr() > 35.0,
            "{} {}",
            error.luma.psnr(),
            error.chroma.psnr()
        );
    }
}

#[test]
fn viewpoints_render_together_as_they_do_alone() {
    let shot = Shot::new(Size::new(67, 35), 4, 3);
    let pair = shot.pair(0, 3);
    let alone: Vec<_> = shot.cameras.iter().map(|camera| pair.render(camera)).collect();
    assert_eq!(pair.render_each(&shot.cameras), alone);
}

#[test]
fn the_general_warp_agrees_with_the_sideways_one_on_a_row_of_cameras() {
    let mut shot = Shot::new(SIZE, 3, 7);
    let sideways = [shot.pair(0, 2).render(&shot.cameras[1])];
    for camera in &mut shot.cameras {
        let ahead = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let centre = [camera.position, 0.0, 0.0];
        *camera = camera.with_pose(mvd::Pose::new(camera.focal_length, 72.0, ahead, centre));
    }
    let error = compare_with_pictures(&sideways, &shot.pair(0, 2), &shot.cameras[1..2]).unwrap()[0];
    assert!(error.luma.psnr().min(error.chroma.psnr()) > 40.0, "{error:?}");
    assert_eq!(shot.pair(0, 2).render(&shot.cameras[2]), shot.views[2].0);
}

#[test]
fn a_camera_renders_as_its_own_texture() {
    let shot = Shot::new(Size::new(45, 31), 2, 0);
    for view in 0..2 {
        assert_eq!(shot.pair(0, 1).render(&shot.cameras[view]), shot.views[view].0);
    }
}

#[test]
fn the_near_object_hides_the_background_which_fills_the_hole() {
    let size = Size::new(12, 1);
    let texture = Plane::from_vec(size, vec![0, 1, 2, 3, 4, 90, 91, 7, 8, 9, 10, 11]).unwrap();
    let depth = Plane::from_fn(size, |x, _| if texture.data()[x] < 90 { 3 } else { 11 });
    let source = Source::luma(&texture, &depth, camera(0.0));
    let alone = Pair::single(source).unwrap();
    assert_eq!(alone.render_luma(&camera(1.0)).data(), [1, 2, 90, 91, 7, 7, 7, 8, 9, 10, 11, 11]);
    assert_eq!(alone.render_luma(&camera(-1.0)).data(), [0, 0, 1, 2, 3, 4, 4, 4, 90, 91, 9, 10]);
}

#[test]
fn a_quarter_pixel_of_disparity_shows() {
    let size = Size::new(30, 1);
    let (ramp, depth) = (Plane::from_fn(size, |x, _| 8 * x as u8), Plane::filled(size, 0));
    let source = Source::luma(&ramp, &depth, camera(0.0));
    let alone = Pair::new(source, source).unwrap();
    assert_eq!(
        [1.0, 2.0, 3.0].map(|position| alone.render_luma(&camera(position)).data()[10]),
        [82, 84, 86]
    );
}

#[test]
fn the_nearer_camera_weighs_more() {
    let [dark, light, depth] = [0, 200, 0].map(|value| Plane::filled(Size::new(20, 1), value));
    let pair = Pair::new(
        Source::luma(&dark, &depth, camera(0.0)),
        Source::luma(&light, &depth, camera(4.0)),
    )
    .unwrap();
    assert_eq!(
        [1.0, 2.0, 3.0].map(|position| pair.render_luma(&camera(position)).data()[10]),
        [50, 100, 150]
    );
}

#[test]
fn negative_z_renders_the_same() {
    let mut shot = Shot::new(Size::new(96, 54), 3, 0);
    let expected = shot.pair(0, 2).render(&shot.cameras[1]);
    for camera in &mut shot.cameras {
        (camera.position, camera.z_near, camera.z_far) =
            (-camera.position, -camera.z_near, -camera.z_far);
    }
    assert_eq!(shot.pair(0, 2).render(&shot.cameras[1]), expected);
}

#[test]
fn missing_blocks_come_from_the_other_view_and_are_never_read() {
    let shot = Shot::new(SIZE, 5, 0);
    let mask = Plane::from_fn(SIZE.mask(), |x, y| u8::from(x > 1 && (x + y) % 3 == 0));
    let is_missing = |x: usize, y: usize| mask.row(y / 16)[x / 16] != 0;
    let spoil = |plane: &Plane| {
        let scale = SIZE.width / plane.width();
        Plane::from_fn(plane.size(), |x, y| {
            if is_missing(scale * x, scale * y) { 255 } else { plane.row(y)[x] }
        })
    };
    let (texture, depth) = &shot.views[0];
    let [cb, cr] = texture.chroma().unwrap().each_ref().map(spoil);
    let spoilt = (Picture::yuv420(spoil(texture.luma()), cb, cr).unwrap(), spoil(depth));
    let [clean, spoilt] = [shot.source(0), Source::new(&spoilt.0, &spoilt.1, shot.cameras[0])]
        .map(|left| Pair::new(left.with_mask(&mask), shot.source(2)).unwrap());
    for view in 0..2 {
        assert_eq!(spoilt.render(&shot.cameras[view]), clean.render(&shot.cameras[view]));
        assert!(shot.psnr(spoilt, view) > 29.0, "{}", shot.psnr(spoilt, view));
    }
    assert_eq!(
        spoil(&spoilt.render_luma(&shot.cameras[0])),
        spoil(texture.luma()),
        "kept blocks changed"
    );
}

#[test]
fn a_fallback_shows_what_both_views_lack() {
    let shot = Shot::new(SIZE, 5, 0);
    let mask = Plane::from_fn(SIZE.mask(), |x, _| u8::from(x > 4));
    let pair = Pair::new(shot.source(0).with_mask(&mask), shot.source(2).with_mask(&mask)).unwrap();
    assert!(shot.psnr(pair.with_fallback(shot.source(3)).unwrap(), 1) > shot.psnr(pair, 1) + 8.0);
}

#[test]
fn the_thread_count_makes_no_difference() {
    let results = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let shot = Shot::new(SIZE, 3, 2);
            let picture = shot.pair(0, 2).render(&shot.cameras[1]);
            (ssim(picture.luma(), shot.views[1].0.luma()).unwrap(), picture)
        })
    });
    assert_eq!(results[0], results[1]);
}

#[test]
fn planes_of_the_wrong_size_are_refused() {
    let [small, large, empty] = [4, 20, 0].map(|side| Plane::filled(Size::new(side, side), 0));
    let source = |luma, depth| Source::luma(luma, depth, camera(0.0));
    let good = source(&large, &large);
    for bad in [
        source(&large, &small),
        source(&small, &small),
        good.with_mask(&small),
        source(&empty, &empty),
    ] {
        assert!(Pair::new(good, bad).is_err() && Pair::new(bad, good).is_err());
    }
    assert!(ssim(&small, &small).is_err() && SquaredError::between(&small, &large).is_err());
    assert!(Demo::new(SIZE, 1).is_err());
}

#[test]
fn the_demo_is_a_scene_that_moves() {
    let (folder, demo) = (tempfile::tempdir().unwrap(), Demo::new(Size::new(33, 21), 3).unwrap());
    let scene = Scene::open(demo.write(&folder, 2).unwrap()).unwrap();
    assert_eq!(scene.camera(2, 1), demo.camera(2));
    assert_eq!(scene.views()[2].texture.reader().unwrap().read(1).unwrap(), demo.frame(2, 1).0);
    assert_ne!(demo.frame(2, 0).1, demo.frame(2, 1).1);
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]
    #[test]
    fn comparing_equals_rendering_whatever_the_input(
        (width, height) in (1..140usize, 1..40usize),
        baseline in prop_oneof![-2.0..2.0, Just(0.0), Just(1e9), Just(f64::NAN)],
        fraction in -0.5..1.5,
        seed: u32,
    ) {
        let size = Size::new(width, height);
        let views = [0, 1, 2].map(|view: u32| {
            let plane = |size, number: u32| noise(size, seed ^ (4 * view + number));
            let texture = Picture::yuv420(plane(size, 0), plane(size.chroma(), 1), plane(size.chroma(), 2));
            (texture.unwrap(), plane(size, 3))
        });
        let source = |view: usize, position| Source::new(&views[view].0, &views[view].1, camera(position));
        let mask = Plane::from_fn(size.mask(), |x, y| (seed >> (x + 9 * y)) as u8 & 1);
        let original = Pair::new(source(0, 0.0), source(1, baseline))?;
        let coded = Pair::new(source(2, 0.0).with_mask(&mask), source(1, baseline))?;
        let cameras = [0.0, fraction, 1.0].map(|fraction| camera(fraction * baseline));
        let references = cameras.map(|camera| original.render(&camera));
        let errors = compare(&original, &coded, &cameras)?;
        prop_assert_eq!(&errors, &compare_with_pictures(&references, &coded, &cameras)?);
        for ((error, reference), camera) in errors.iter().zip(&references).zip(&cameras) {
            let rendered = coded.render(camera);
            let ([cb, cr], [reference_cb, reference_cr]) = (rendered.chroma().unwrap(), reference.chroma().unwrap());
            prop_assert_eq!(error.luma, SquaredError::between(rendered.luma(), reference.luma())?);
            prop_assert_eq!(error.chroma, SquaredError::between(cb, reference_cb)? + SquaredError::between(cr, reference_cr)?);
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn psnr_and_ssim_agree_with_ffmpeg() {
    let (shot, folder) = (Shot::new(SIZE, 20, 0), tempfile::tempdir().unwrap());
    let [a, b] = [0, 1].map(|view| shot.views[view].0.luma());
    for (name, plane) in [("a.y4m", a), ("b.y4m", b)] {
        VideoWriter::create(folder.path().join(name), SIZE, PixelFormat::Gray, Demo::FPS)
            .unwrap()
            .write_luma(plane)
            .unwrap();
    }
    for (filter, label, ours) in [
        ("psnr", "PSNR y:", SquaredError::between(a, b).unwrap().psnr()),
        ("ssim", "SSIM Y:", ssim(a, b).unwrap()),
    ] {
        let arguments = ["-i", "a.y4m", "-i", "b.y4m", "-lavfi", filter, "-f", "null", "-"];
        let log =
            Command::new("ffmpeg").args(arguments).current_dir(&folder).output().unwrap().stderr;
        let log = String::from_utf8(log).unwrap();
        let theirs: f64 =
            log.split_once(label).unwrap().1.split(' ').next().unwrap().parse().unwrap();
        assert!((ours - theirs).abs() < 1e-4, "{filter}: {ours} against {theirs}");
    }
}

#[test]
#[ignore = "needs the clips in target/clips"]
fn the_centre_view_of_each_clip_is_of_reference_quality() {
    let clips = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../target/clips");
    for (clip, reference) in
        [("balloons", 33.8), ("newspaper", 28.1), ("poznanstreet", 37.0), ("undodancer", 37.6)]
    {
        let scene = Scene::open(clips.join(clip).join("scene-3view.toml")).unwrap();
        let frame_error = |frame| {
            let read = |video: &mvd::VideoFile| video.reader().unwrap().read_luma(frame).unwrap();
            let views: Vec<_> =
                scene.views().iter().map(|view| (read(&view.texture), read(&view.depth))).collect();
            let source = |view: usize| {
                Source::luma(&views[view].0, &views[view].1, scene.camera(view, frame))
            };
            let rendered =
                Pair::new(source(0), source(2)).unwrap().render_luma(&scene.camera(1, frame));
            SquaredError::between(&rendered, &views[1].0).unwrap()
        };
        let psnr = (0..scene.frames()).map(frame_error).sum::<SquaredError>().psnr();
        assert!(psnr >= reference - 0.3, "{clip}: {psnr} dB");
    }
}

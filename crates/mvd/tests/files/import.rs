//! Videos that are converted as a scene is opened.

use mvd::{DepthRestorer, Plane, Size, ViewId};
use serde_json::json;

use crate::assert_refused;
use crate::folder::{Folder, depth, steps, texture, words};

const SIZE: Size = Size::new(7, 5);
const AREA: usize = SIZE.area();

/// Every sample differs from those around it and before it.
fn levels(count: usize, frame: usize) -> Vec<u8> {
    (0..count).map(|index| (index * 7 + frame * 3) as u8).collect()
}

/// With `t.y4m` and `d.y4m`, which need no conversion.
fn folder(frames: usize) -> Folder {
    let folder = Folder::new();
    for name in ["t.y4m", "d.y4m"] {
        folder.y4m(name, SIZE, "Cmono", (0..frames).map(|frame| levels(AREA, frame)));
    }
    folder
}

#[test]
fn plain_videos_are_not_converted() {
    let scene = folder(2).open("", "t.y4m", "d.y4m").unwrap();
    assert!(scene.conversions().is_empty() && scene.warnings().is_empty());
    assert_eq!(scene.cameras().parallax(), Some(0.02 * 7.0));
}

#[test]
fn parallax_is_how_far_near_moves_against_far() {
    let scene = folder(1).open("parallax = 10", "t.y4m", "d.y4m").unwrap();
    for (at, pixels) in [(0.0, 0.7), (1.0, 0.0), (1.5, -0.35)] {
        let moved = scene.camera(0, 0).disparity_to(&scene.viewpoint(at, 0).unwrap().camera);
        assert!((moved.at(255) - moved.at(0) - pixels).abs() < 1e-9, "{moved:?}");
        assert!((moved.at(255) + moved.at(0)).abs() < 1e-9, "{moved:?}");
    }
    assert_refused(scene.viewpoint(2.1, 0), &["from 0 to 2"]);
}

#[test]
fn depth_that_was_widened_from_8_bits_comes_back_exactly() {
    let folder = folder(1);
    let size = Size::new(16, 16);
    folder.y4m("t.y4m", size, "Cmono", [vec![0; 256]]);
    let all: Vec<u8> = (0..=255).collect();
    for bits in [10, 12, 16] {
        let peak = f64::from((1u32 << bits) - 1);
        for factor in [peak / 255.0, (peak + 1.0) / 256.0] {
            let wide = words(all.iter().map(|&it| (f64::from(it) * factor).round() as u16));
            folder.write("d.yuv", &wide);
            folder.y4m("d.y4m", size, &format!("Cmono{bits}"), [wide]);
            for (keys, name) in
                [("", "d.y4m"), (&*format!("depth_format = 'gray{bits}le'"), "d.yuv")]
            {
                let scene = folder.open(keys, "t.y4m", name).unwrap();
                assert_eq!(depth(&scene, 0).data(), all);
                let expected = json!([{ "step": "bits", "bits": bits, "scale": peak / 255.0 }]);
                assert_eq!(steps(&scene, "depth"), expected);
            }
        }
    }
}

#[test]
fn raw_texture_of_10_and_16_bits_is_rounded_to_8() {
    let (folder, samples) = (folder(1), levels(AREA + 2 * 12, 0));
    for (format, shift, swaps) in [("10le", 2, 0), ("16le", 8, 0), ("16be", 8, 8)] {
        let wide = samples.iter().map(|&it| (u16::from(it) << shift | 1).rotate_left(swaps));
        folder.write("t.yuv", words(wide));
        let keys = format!("texture_format = 'yuv420p{format}'");
        let scene = folder.open(&keys, "t.yuv", "d.y4m").unwrap();
        let picture = texture(&scene, 0);
        let [cb, cr] = picture.chroma().unwrap();
        assert_eq!([picture.luma().data(), cb.data(), cr.data()].concat(), samples);
        assert_eq!(steps(&scene, "texture")[0]["scale"], f64::from(1 << shift));
    }
    folder.write("t.yuv", words(vec![1024; samples.len()]));
    let keys = "texture_format = 'yuv420p10le'";
    assert_refused(folder.open(keys, "t.yuv", "d.y4m"), &["cannot hold", "`texture_format`"]);
}

#[test]
fn raw_video_of_10_bits_is_not_taken_for_twice_as_many_frames() {
    let (folder, size) = (Folder::new(), Size::new(64, 48));
    let wide = |count: usize| words((0..count).map(|index| 300 + (index * 37 % 200) as u16));
    folder.write("t.yuv", wide(size.area() * 3 / 2));
    folder.write("d.yuv", wide(size.area()));
    let keys = "width = 64\nheight = 48\nfps = 30";
    assert_refused(folder.open(keys, "t.yuv", "d.yuv"), &["over 8 bits", "`texture_format`"]);
    let keys = format!("{keys}\ntexture_format = 'yuv420p10le'");
    assert_refused(folder.open(&keys, "t.yuv", "d.yuv"), &["over 8 bits", "`depth_format`"]);
}

#[test]
fn colour_and_depth_may_share_a_video() {
    let folder = Folder::new();
    let whole = Plane::from_fn(Size::new(6, 10), |x, y| (10 * y + x) as u8);
    folder.y4m("both.y4m", whole.size(), "C420", [[whole.data(), &[128; 30]].concat()]);
    for (packing, size, second) in
        [("side-by-side", Size::new(3, 10), 3), ("stacked", Size::new(6, 5), 50)]
    {
        for is_first in [false, true] {
            let keys = format!("packing = '{packing}'\ndepth_first = {is_first}");
            let scene = folder.open(&keys, "both.y4m", "").unwrap();
            let half = |start: usize| Plane::from_fn(size, |x, y| (start + 10 * y + x) as u8);
            assert_eq!(*texture(&scene, 0).luma(), half(if is_first { second } else { 0 }));
            assert_eq!(depth(&scene, 0), half(if is_first { 0 } else { second }));
        }
    }
    folder.y4m("odd.y4m", SIZE, "Cmono", [levels(AREA, 0)]);
    assert_refused(folder.open("packing = 'stacked'", "odd.y4m", ""), &["cannot halve"]);
}

#[test]
fn small_depth_is_enlarged_along_the_edges_of_its_texture() {
    let (folder, size) = (Folder::new(), Size::new(32, 8));
    let step = |size, edge, [far, near]: [u8; 2]| {
        Plane::from_fn(size, |x, _| if x < edge { far } else { near })
    };
    folder.y4m("t.y4m", size, "Cmono", [step(size, 17, [30, 220]).into_vec()]);
    folder.y4m("d.y4m", Size::new(8, 2), "Cmono", [step(Size::new(8, 2), 4, [10, 200]).into_vec()]);
    let scene = folder.open("", "t.y4m", "d.y4m").unwrap();
    assert_eq!(depth(&scene, 0), step(size, 17, [10, 200]));
    assert_eq!(steps(&scene, "depth"), json!([{ "step": "resized", "width": 8, "height": 2 }]));
}

#[test]
fn depth_may_be_dark_for_near_or_of_limited_range() {
    let folder = folder(1);
    folder.y4m("d.y4m", SIZE, "Cmono", [[16, 235, 89, 16, 16].repeat(7)]);
    for (keys, expected) in [
        ("invert_depth = true", [239, 20, 166]),
        ("depth_range = 'limited'", [0, 255, 85]),
        ("depth_range = 'limited'\ninvert_depth = true", [255, 0, 170]),
    ] {
        assert_eq!(depth(&folder.open(keys, "t.y4m", "d.y4m").unwrap(), 0).data()[..3], expected);
    }
}

#[test]
fn distances_become_inverse_depth_and_zero_takes_the_background() {
    let folder = folder(1);
    let millimetres = [500, 0, 4000, 1000, 2000, 0, 0].repeat(5);
    folder.png("d.png", SIZE, &millimetres);
    let scene =
        folder.open("depth_kind = 'metric'\ndepth_scale = 0.001", "t.y4m", "d.png").unwrap();
    assert_eq!(depth(&scene, 0).row(2), [255, 0, 0, 109, 36, 36, 36]);
    let camera = scene.camera(0, 0);
    assert!((camera.z_near - 0.5).abs() < 1e-6 && (camera.z_far - 4.0).abs() < 1e-6, "{camera:?}");
    let said = scene.conversions()[0].to_string();
    assert!(
        said.contains("distances from 0.5 to 4") && said.contains("42.86% of the samples unknown"),
        "{said}"
    );

    assert!(
        folder.open("", "t.y4m", "d.png").unwrap().warnings()[0].contains("looks like distances")
    );
    let in_metres = "depth_kind = 'metric'\nz_near = 0.5\nz_far = 4";
    assert_refused(folder.open(in_metres, "t.y4m", "d.png"), &["`depth_scale`"]);
    folder.png("d.png", SIZE, &[0; AREA]);
    assert_refused(folder.open("depth_kind = 'metric'", "t.y4m", "d.png"), &["no known sample"]);
}

#[test]
fn images_come_in_numeric_order() {
    let folder = folder(12);
    for frame in 0..12 {
        let samples = [257 * frame as u16; AREA];
        folder.png(&format!("bare/d{}.png", frame + 1), SIZE, &samples);
        folder.png(&format!("padded/D_{frame:04}.PNG"), SIZE, &samples);
    }
    folder.write("bare/notes.txt", "not an image");
    for name in ["bare", "bare/d%d.png", "bare/*.png", "padded", "padded/D_%04d.PNG"] {
        let scene = folder.open("depth_kind = 'inverse'", "t.y4m", name).unwrap();
        assert!(
            (0..12).all(|frame| usize::from(depth(&scene, frame).data()[0]) == frame),
            "{name}"
        );
        assert!(scene.warnings().is_empty(), "{:?}", scene.warnings());
    }

    std::fs::rename(folder.path("bare/d12.png"), folder.path("bare/d14.png")).unwrap();
    let scene = folder.open("", "t.y4m", "bare").unwrap();
    assert!(scene.warnings()[0].contains("missing between d11.png and d14.png"));
    folder.png("bare/d14.png", Size::new(1, 1), &[0]);
    assert_refused(folder.open("", "t.y4m", "bare"), &["d14.png", "must be alike"]);
    folder.write("bare/d14.png", &folder.read("bare/d1.png")[..50]);
    assert_refused(folder.open("", "t.y4m", "bare"), &["d14.png", "not a whole PNG"]);
    folder.png("bare/d01.png", SIZE, &[0; AREA]);
    assert_refused(folder.open("", "t.y4m", "bare"), &["d01.png", "same number"]);
    folder.png("padded/rgb_0000.png", SIZE, &[0; AREA]);
    assert_refused(folder.open("", "t.y4m", "padded"), &["not of one sequence"]);
}

#[test]
fn pfm_runs_from_the_bottom_up_in_either_byte_order_with_one_range_for_all_frames() {
    let folder = folder(2);
    for (order, bytes) in
        [("-1.0", f32::to_le_bytes as fn(f32) -> [u8; 4]), ("1", f32::to_be_bytes)]
    {
        for frame in 0..2 {
            let samples = (0..AREA).flat_map(|index| bytes((index / 7 + frame) as f32 - 2.0));
            let header = format!("Pf\n7 5\n{order}\n").into_bytes();
            folder.write(&format!("d/{frame}.pfm"), [header, samples.collect()].concat());
        }
        let scene = folder.open("", "t.y4m", "d").unwrap();
        let column = |frame| (0..5).map(|y| depth(&scene, frame).row(y)[0]).collect::<Vec<_>>();
        assert_eq!([column(0), column(1)], [[204, 153, 102, 51, 0], [255, 204, 153, 102, 51]]);
        assert_eq!(
            steps(&scene, "depth"),
            json!([{ "step": "stretched", "at_0": -2.0, "at_255": 3.0 }])
        );
    }
}

#[test]
fn restoring_gives_back_the_values_of_the_input() {
    let folder = folder(1);
    let input: Vec<u16> = (0..AREA as u16).map(|index| 900 + 3 * index).collect();
    folder.y4m("wide.y4m", SIZE, "Cmono10", [words(input.iter().copied())]);
    for (keys, tolerance) in [
        ("", 4),
        ("invert_depth = true", 4),
        ("depth_kind = 'metric'\ndepth_scale = 0.001", 0),
        ("depth_kind = 'metric'\nz_near = 880\nz_far = 1020", 0),
        ("depth_kind = 'disparity'\ndepth_scale = 0.25", 0),
    ] {
        let scene = folder.open(keys, "t.y4m", "wide.y4m").unwrap();
        let restorer =
            DepthRestorer::new(scene.conversions(), ViewId(1), &folder.path("back"), scene.fps());
        restorer.unwrap().write(&depth(&scene, 0), &scene.camera(0, 0)).unwrap();
        let file = folder.read("back.y4m");
        let (header, samples) = file.split_at(file.len() - 2 * AREA);
        assert_eq!(header, b"YUV4MPEG2 W7 H5 F30000:1001 Cmono10\nFRAME\n");
        let restored = samples.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word));
        assert!(restored.zip(&input).all(|(a, &b)| a.abs_diff(b) <= tolerance), "{keys}");
    }
}

#[test]
fn what_is_past_a_limit_is_refused_from_its_header() {
    let folder = folder(1);
    folder.write("huge.pfm", "Pf\n16385 16385\n-1\n");
    folder.write("huge.y4m", "YUV4MPEG2 W16385 H2\n");
    folder.png("huge.png", Size::new(16_385, 1), &[0; 16_385]);
    for name in ["huge.pfm", "huge.y4m", "huge.png"] {
        assert_refused(folder.open("", "t.y4m", name), &[name, "16384"]);
    }
    let views = "[[view]]\ntexture = 'gone'\n".repeat(256);
    assert_refused(folder.open(&views, "t.y4m", "d.y4m"), &["257", "256 views"]);
    assert_refused(folder.open(&"#".repeat(1 << 20), "t.y4m", "d.y4m"), &["over the 1 MiB"]);
}

#[test]
fn keys_that_contradict_each_other_are_named() {
    let folder = folder(1);
    for (keys, word) in [
        ("packing = 'stacked'", "keep one"),
        ("depth_first = true", "needs `packing`"),
        ("depth_scale = 2", "`depth_kind`"),
        ("depth_kind = 'metric'\ninvert_depth = true", "`invert_depth`"),
        ("depth_kind = 'metric'\ndepth_scale = nan", "above 0"),
        ("z_near = 1", "give both"),
        ("z_near = 9\nz_far = 1", "near and far seem to be swapped"),
        ("parallax = 0", "0.01 to 50"),
    ] {
        assert_refused(folder.open(keys, "t.y4m", "d.y4m"), &[word]);
    }
    assert_refused(folder.open("", "t.y4m", ""), &["`depth` is missing"]);
}

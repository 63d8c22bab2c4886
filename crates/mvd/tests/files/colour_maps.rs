//! Depth that was saved as colours.

use mvd::{Scene, Size};

use crate::assert_refused;
use crate::folder::{Folder, METRIC, depth, shared, steps};

const SIZE: Size = Size::new(256, 16);

/// With `d.png`, whose column x has the colour of x/255.
fn folder(colour: impl Fn(f64) -> [u8; 3]) -> Folder {
    let folder = Folder::new();
    folder.y4m("t.y4m", SIZE, "Cmono", [vec![0; SIZE.area()]]);
    let row: Vec<u8> = (0..256).flat_map(|x| colour(f64::from(x) / 255.0)).collect();
    folder.rgb_png("d.png", SIZE, &row.repeat(SIZE.height), 1);
    folder
}

fn hue(place: f64) -> [u8; 3] {
    let channel = |turn: f64| (((6.0 * place + turn) % 6.0 - 3.0).abs() - 1.0).clamp(0.0, 1.0);
    [0.0, 4.0, 2.0].map(|turn| (255.0 * channel(turn)).round() as u8)
}

/// The name of the map that was found, and the mean error against levels that rise or fall.
fn found(scene: &Scene, rises: bool) -> (String, f64) {
    let steps = steps(scene, "depth");
    let step = steps.as_array().unwrap().iter().find(|it| it["step"] == "colour-map").unwrap();
    let error = |(x, level): (u8, &u8)| f64::from(level.abs_diff(if rises { x } else { !x }));
    let sum: f64 = (0..250).zip(depth(scene, 0).row(8)).map(error).sum();
    (step["name"].as_str().unwrap().into(), sum / 250.0)
}

#[test]
fn each_map_is_named_and_turned_back_with_near_high() {
    use colorous::{CIVIDIS, INFERNO, MAGMA, PLASMA, SPECTRAL, VIRIDIS};
    // The library's last two are smooth likenesses of the tables that we have.
    for (name, map, tolerance) in [
        ("inferno", INFERNO, 0.1),
        ("magma", MAGMA, 0.1),
        ("plasma", PLASMA, 0.1),
        ("viridis", VIRIDIS, 0.1),
        ("cividis", CIVIDIS, 2.0),
        ("spectral", SPECTRAL, 4.0),
    ] {
        let folder = folder(|place| map.eval_continuous(place).as_array());
        let (named, error) = found(&folder.open("", "t.y4m", "d.png").unwrap(), name != "spectral");
        assert!(named == name && error < tolerance, "{name}: {named}, {error}");
    }
    assert_eq!(found(&folder(hue).open("", "t.y4m", "d.png").unwrap(), false), ("hue".into(), 0.0));
}

#[test]
fn a_hue_may_be_a_distance() {
    let folder = folder(|place| hue(0.2 + 0.4 * place));
    let scene = folder.open(&format!("{METRIC}\ndepth_scale = 3"), "t.y4m", "d.png").unwrap();
    let camera = scene.camera(0, 0);
    assert!((camera.z_near - 0.6).abs() + (camera.z_far - 1.8).abs() < 0.02, "{camera:?}");
}

#[test]
fn other_colours_are_refused_unless_a_map_is_named() {
    let muted = folder(|place| [120, 100 + (40.0 * place) as u8, 110]);
    assert_refused(muted.open("", "t.y4m", "d.png"), &["is coloured"]);
    let folder = folder(|place| [30, (255.0 * place) as u8, 120]);
    assert_refused(folder.open("", "t.y4m", "d.png"), &["is coloured", "`colour_map`"]);
    let scene = folder.open("colour_map = 'jet'", "t.y4m", "d.png").unwrap();
    assert!(scene.warnings()[0].contains("not of that map"));
    let scene = folder.open("colour_map = 'gray'", "t.y4m", "d.png").unwrap();
    assert_eq!(depth(&scene, 0).data()[0], 23);
}

#[test]
#[ignore = "needs ffmpeg"]
fn maps_that_ffmpeg_painted_are_found_after_lossy_coding() {
    let folder = folder(|place| [(255.0 * place).round() as u8; 3]);
    for name in ["inferno", "viridis", "turbo"] {
        let paint = format!("format=gbrp,pseudocolor=p={name},format=rgb24");
        folder.ffmpeg(&format!("-i d.png -vf {paint} -pix_fmt yuv420p -crf 23 d.mp4"));
        let (named, error) = found(&folder.open("", "t.y4m", "d.mp4").unwrap(), true);
        assert!(named == name && error < 2.0, "{name}: {named}, {error}");
    }
}

#[test]
#[ignore = "needs ffmpeg and ../shared"]
fn a_networks_and_a_phones_real_files_are_read() {
    let (folder, sample) =
        (Folder::new(), |name: &str| shared("samples").join(name).display().to_string());
    let (colour, inferno) = (sample("fish/colour.mp4"), sample("fish/depth_inferno.mp4"));
    assert_eq!(found(&folder.open("frames = 1", &colour, &inferno).unwrap(), true).0, "inferno");
    assert_refused(folder.open("", &inferno, &colour), &["is coloured", "swapped"]);

    let cat =
        folder.open("frames = 24\npacking = 'side-by-side'", &sample("cat/rgbd.mp4"), "").unwrap();
    assert_eq!((found(&cat, false).0.as_str(), cat.size()), ("hue", Size::new(384, 512)));
    let [floor, wall] = [500, 50].map(|y| depth(&cat, 0).row(y)[20]);
    assert!(floor > 200 && wall < 80, "{floor} {wall}");
    assert_eq!(cat.times().unwrap().ticks()[..4], [0, 5, 15, 25]);
    assert!((cat.sound().unwrap().offset - 0.0139).abs() < 0.0001);
    assert!(cat.check(&|| ()).unwrap().findings.is_empty());
}

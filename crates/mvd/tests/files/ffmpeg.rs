//! Files that ffmpeg wrote, whether we read them or it does.

use mvd::{Scene, Size};

use crate::assert_refused;
use crate::folder::{Folder, depth, texture, words};

const SIZE: Size = Size::new(64, 48);
const FRAMES: usize = 12;

/// Each frame is unlike all others, and has every level.
fn levels(frame: usize) -> Vec<u8> {
    (0..SIZE.area()).map(|index| (index + 5 * frame) as u8).collect()
}

/// With those levels as the luma of `gray.y4m` and `yuv.y4m`.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.y4m("gray.y4m", SIZE, "Cmono", (0..FRAMES).map(levels));
    let with_chroma = |frame| [levels(frame), vec![128; SIZE.area() / 2]].concat();
    folder.y4m("yuv.y4m", SIZE, "C420", (0..FRAMES).map(with_chroma));
    folder
}

#[track_caller]
fn assert_depth_is_exact(scene: &Scene, what: &str) {
    assert_eq!(scene.frames(), FRAMES, "{what}");
    assert!((0..FRAMES).all(|frame| depth(scene, frame).data() == levels(frame)), "{what}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn depth_keeps_its_range_in_any_file() {
    let folder = folder();
    for (arguments, name) in [
        ("yuv.y4m -qp 0", "untagged.mp4"),
        ("yuv.y4m -qp 0 -color_range tv", "limited.mp4"),
        ("yuv.y4m -qp 0 -color_range pc", "full.mov"),
        ("yuv.y4m -qp 0 -pix_fmt yuv420p10le", "ten.mkv"),
        ("yuv.y4m -c:v rawvideo -pix_fmt nv12", "nv12.nut"),
        ("yuv.y4m -c:v rawvideo -pix_fmt uyvy422", "packed.avi"),
        ("yuv.y4m -c:v ffv1 -pix_fmt yuva420p", "alpha.mkv"),
        ("gray.y4m -c:v ffv1", "gray.mkv"),
        ("gray.y4m -c:v ffv1 -pix_fmt gray16le", "wide.mkv"),
        ("gray.y4m -c:v png -pix_fmt rgb24", "rgb.mov"),
        ("gray.y4m -strict -1 -pix_fmt gray16le", "wide.y4m"),
        ("gray.y4m", "a%d.png"),
        ("gray.y4m -pix_fmt rgba", "b%03d.png"),
        ("gray.y4m -pix_fmt gray16be", "c%d.png"),
        ("gray.y4m -pix_fmt gray16le", "d%d.tif"),
    ] {
        folder.ffmpeg(&format!("-i {arguments} {name}"));
        assert_depth_is_exact(&folder.open("", "yuv.y4m", name).unwrap(), name);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn no_frame_of_a_varying_rate_is_dropped_or_repeated() {
    let folder = folder();
    for name in ["uneven.mkv", "uneven.mp4"] {
        let times = "settb=1/1000,setpts=N*2+gt(N\\,3)*700+gt(N\\,8)*90";
        folder.ffmpeg(&format!(
            "-i yuv.y4m -vf {times} -vsync passthrough -enc_time_base 1/1000 -qp 0 {name}"
        ));
        assert_depth_is_exact(&folder.open("", "yuv.y4m", name).unwrap(), name);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn distances_keep_their_16_bits() {
    let folder = folder();
    let millimetres = |frame| words(levels(frame).into_iter().map(|it| 1000 + u16::from(it)));
    folder.y4m("d.y4m", SIZE, "Cmono16", (0..FRAMES).map(millimetres));
    let open = |name| folder.open("depth_kind = 'metric'", "yuv.y4m", name).unwrap();
    for (arguments, name) in [("-c:v ffv1", "d.mkv"), ("", "%d.png"), ("", "%d.pgm")] {
        folder.ffmpeg(&format!("-i d.y4m {arguments} {name}"));
        assert_eq!(open(name).camera(0, 0), open("d.y4m").camera(0, 0), "{name}");
        assert_eq!(depth(&open(name), 7), depth(&open("d.y4m"), 7), "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn colour_is_converted_as_ffmpeg_does() {
    let folder = folder();
    let source = "-f lavfi -i testsrc=s=64x48,gblur=sigma=2 -frames:v 12";
    for (arguments, name) in [
        ("-pix_fmt rgb24", "a%d.png"),
        ("-pix_fmt rgb48be", "b%d.png"),
        ("-pix_fmt yuv444p", "c.y4m"),
        ("-pix_fmt yuv422p10le -strict -1", "d.y4m"),
        ("-pix_fmt yuv420p -r 24000/1001", "e.mp4"),
    ] {
        folder.ffmpeg(&format!("{source} {arguments} {name}"));
        folder
            .ffmpeg(&format!("-i {name} -sws_flags area+accurate_rnd -pix_fmt yuv420p theirs.y4m"));
        let scenes = [name, "theirs.y4m"].map(|it| folder.open("", it, "gray.y4m").unwrap());
        let [ours, theirs] = scenes.each_ref().map(|scene| {
            let (luma, chroma) = texture(scene, 11).into_planes();
            [luma]
                .into_iter()
                .chain(chroma.unwrap())
                .flat_map(|it| it.into_vec())
                .collect::<Vec<_>>()
        });
        let worst = ours.iter().zip(theirs).map(|(a, b)| a.abs_diff(b)).max();
        assert!(worst <= Some(2), "{name}: {worst:?}");
    }
    assert_eq!(folder.open("", "e.mp4", "gray.y4m").unwrap().fps().to_string(), "24000/1001");
    assert_refused(folder.open("", "yuv.y4m", "a%d.png"), &["is coloured"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_or_short_video_is_refused() {
    let folder = folder();
    folder.ffmpeg("-i yuv.y4m -qp 0 -frames:v 11 short.mp4");
    assert_refused(folder.open("", "yuv.y4m", "short.mp4"), &["short.mp4", "equally long"]);
    folder.ffmpeg("-i yuv.y4m -c:v ffv1 whole.mkv");
    let whole = folder.read("whole.mkv");
    folder.write("cut.mkv", &whole[..whole.len() * 2 / 3]);
    assert_refused(folder.open("", "cut.mkv", "cut.mkv"), &["cut.mkv", "damaged"]);
    folder.write("text.mp4", "no video");
    assert_refused(folder.open("", "text.mp4", "gray.y4m"), &["text.mp4", "ffprobe failed"]);
}

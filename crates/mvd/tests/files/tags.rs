//! What a scene knows beside its samples: colours, times and sound.

use mvd::{ColourTags, FrameRate, FrameTimes, PixelFormat, SceneFile, Size, VideoWriter};

use crate::folder::{Folder, texture};

const SIZE: Size = Size::new(64, 48);
const HLG: ColourTags = ColourTags {
    full_range: true,
    matrix: 9,
    primaries: 9,
    transfer: 18,
    pixel_aspect: Some((4, 3)),
};

/// With twelve frames in `d.y4m`.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.y4m("d.y4m", SIZE, "Cmono A1:1", vec![vec![9; SIZE.area()]; 12]);
    folder
}

#[test]
fn tags_come_back_from_y4m_and_scene_files() {
    let (folder, fps) = (folder(), FrameRate::new(30, 1).unwrap());
    let plain = folder.open("", "d.y4m", "d.y4m").unwrap();
    assert!(plain.colour().is_untagged() && plain.times().is_none() && plain.sound().is_none());

    let mut writer =
        VideoWriter::create_tagged(folder.path("t.y4m"), SIZE, PixelFormat::Yuv420, fps, HLG)
            .unwrap();
    writer.write(&texture(&plain, 0)).unwrap();
    assert_eq!(folder.open("", "t.y4m", "t.y4m").unwrap().colour(), HLG);

    folder.open("", "d.y4m", "d.y4m").unwrap();
    let mut file = SceneFile::read(folder.path("scene.toml")).unwrap();
    file.colour = Some(HLG);
    file.write(folder.path("tagged.toml")).unwrap();
    let scene = mvd::Scene::open(folder.path("tagged.toml")).unwrap();
    assert_eq!(scene.first_frames(2).unwrap().colour(), HLG);
}

#[test]
fn times_are_stored_as_durations_above_zero() {
    let times = FrameTimes::new(600, [5, 20, 21]).unwrap();
    let text = serde_json::to_string(&times).unwrap();
    assert_eq!(text, r#"{"timescale":600,"durations":[5,20,21]}"#);
    assert_eq!(serde_json::from_str::<FrameTimes>(&text).unwrap().ticks(), [0, 5, 25, 46]);
    assert!(serde_json::from_str::<FrameTimes>(&text.replace("20", "0")).is_err());
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_green_stays_the_same_green_in_any_file() {
    let folder = folder();
    let green = "-f lavfi -i color=0x1dc823:s=64x48,format=rgb24 -frames:v 12";
    let hlg = "-vf scale=out_color_matrix=bt2020:out_range=pc,setsar=4/3,\
               setparams=range=pc:colorspace=bt2020nc:color_primaries=bt2020:color_trc=arib-std-b67";
    for (arguments, name) in [
        ("", "%d.png"),
        ("-q:v 1", "%d.jpg"),
        ("-pix_fmt yuv420p", "untagged.mp4"),
        ("-pix_fmt yuvj420p", "full.mp4"),
        ("-vf scale=out_color_matrix=bt709 -pix_fmt yuv420p -colorspace bt709", "709.mp4"),
        (&format!("{hlg} -pix_fmt yuv420p10le"), "hlg.mp4"),
    ] {
        folder.ffmpeg(&format!("{green} {arguments} {name}"));
        let scene = folder.open("", name, "d.y4m").unwrap();
        let rgb = scene.colour().to_rgb(&texture(&scene, 0));
        assert!(rgb.iter().zip([29, 200, 35]).all(|(a, b)| a.abs_diff(b) <= 3), "{name}: {rgb:?}");
    }
    assert_eq!(folder.open("", "hlg.mp4", "d.y4m").unwrap().colour(), HLG);
}

#[test]
#[ignore = "needs ffmpeg"]
fn uneven_times_and_late_sound_are_found() {
    let folder = folder();
    folder.ffmpeg("-f lavfi -i sine=d=1 sound.flac");
    let every_frame = mvd::ffmpeg_every_frame().join(" ");
    let times = "settb=1/1000,setpts=100+N*40+gt(N\\,3)*500";
    folder.ffmpeg(&format!(
        "-i d.y4m -itsoffset 0.35 -i sound.flac -vf {times} {every_frame} -enc_time_base:v 1/1000 \
         -pix_fmt yuv420p -c:a copy uneven.mkv"
    ));
    let scene = folder.open("", "uneven.mkv", "d.y4m").unwrap().first_frames(5).unwrap();
    assert_eq!(scene.times().unwrap().timescale(), 1000);
    assert_eq!(scene.times().unwrap().ticks(), [0, 40, 80, 120, 660, 700]);
    let sound = scene.sound().unwrap();
    assert_eq!((sound.stream, sound.codec.as_str()), (1, "flac"));
    assert!((sound.offset - 0.25).abs() < 0.002, "{sound:?}");

    let retimed = folder.open("fps = 60", "uneven.mkv", "d.y4m").unwrap();
    assert!(retimed.times().is_none() && retimed.sound().is_none());
    assert!(retimed.warnings().concat().contains("sound"));

    folder.ffmpeg("-i d.y4m -pix_fmt yuv420p steady.mkv");
    assert_eq!(folder.open("", "steady.mkv", "d.y4m").unwrap().times(), None);
}

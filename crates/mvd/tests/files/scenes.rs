use mvd::{FrameRate, Picture, PixelFormat, Plane, Scene, SceneFile, Size, VideoWriter};

use crate::assert_refused;
use crate::folder::Folder;

const SIZE: Size = Size::new(64, 48);
const FRAMES: usize = 6;
const FRAME_BYTES: usize = PixelFormat::Yuv420.frame_bytes(SIZE);
const SCENE: &str = r#"
width = 64
height = 48
fps = 30
frames = 6
cameras = "cameras.cfg"

[[view]]
id = 1
texture = "t1.yuv"
depth = "d1.yuv"

[[view]]
id = 5
texture = "t5.yuv"
depth = "d5.yuv"
"#;
/// Z is negative, so view 5 is on the left. View 2 is not where its id suggests.
const CAMERAS: &str = "1 0 9 100 0 32 -10 -99\n2 0 9 100 3 32 -10 -99\n5 0 9 100 8 32 -10 -99\n";

impl Folder {
    fn of_two_views() -> Self {
        let folder = Self::new();
        folder.write("cameras.cfg", CAMERAS);
        for name in ["t1.yuv", "d1.yuv", "t5.yuv", "d5.yuv"] {
            folder.write_video(name, PixelFormat::Yuv420, FRAMES);
        }
        folder
    }

    fn write_video(&self, name: &str, format: PixelFormat, frames: usize) {
        let ramp = |size| Plane::from_fn(size, |x, y| (3 * x + y) as u8);
        let picture = match name.starts_with('t') {
            true => Picture::yuv420(ramp(SIZE), ramp(SIZE.chroma()), ramp(SIZE.chroma())).unwrap(),
            false => Picture::gray(ramp(SIZE)),
        };
        let mut writer =
            VideoWriter::create(self.path(name), SIZE, format, FrameRate::new(25, 1).unwrap())
                .unwrap();
        (0..frames).for_each(|_| writer.write(&picture).unwrap());
    }

    /// Opens the scene with each of `edits` made to its text.
    fn edited(&self, edits: &[(&str, &str)]) -> mvd::Result<Scene> {
        let text = edits.iter().fold(SCENE.to_owned(), |text, (from, to)| text.replace(from, to));
        self.open_text(&text)
    }
}

#[test]
fn views_are_sorted_from_left_to_right() {
    let scene = Folder::of_two_views().edited(&[]).unwrap();
    assert_eq!(scene.views().iter().map(|view| view.id.0).collect::<Vec<_>>(), [5, 1]);
    assert_eq!((scene.size(), scene.frames(), scene.files().count()), (SIZE, FRAMES, 6));
    assert_eq!(scene.camera(0, 5).position, 8.0);
}

#[test]
fn a_viewpoint_is_a_listed_camera_or_lies_between_two() {
    let scene = Folder::of_two_views().edited(&[]).unwrap();
    for (at, position) in [(1.0, 0.0), (5.0, 8.0), (2.0, 3.0), (3.0, 4.0), (1.5, 1.0)] {
        assert_eq!(scene.viewpoint(at, 0).unwrap().camera.position, position);
    }
    for at in [0.0, 5.5, -1.0, f64::NAN] {
        assert_refused(scene.viewpoint(at, 0), &["from 1 to 5"]);
    }
}

#[test]
fn headers_state_what_the_scene_leaves_out() {
    let folder = Folder::of_two_views();
    folder.write_video("t1.y4m", PixelFormat::Yuv420, FRAMES);
    let y4m = ("t1.yuv", "t1.y4m");
    let scene =
        folder.edited(&[y4m, ("width = 64\nheight = 48\nfps = 30\nframes = 6", "")]).unwrap();
    assert_eq!((scene.size(), scene.frames(), scene.fps().as_f64()), (SIZE, FRAMES, 25.0));
    assert_refused(folder.edited(&[y4m, ("64", "32")]), &["`width`", "t1.y4m", "64x48"]);
}

#[test]
fn raw_depth_may_be_gray() {
    let folder = Folder::of_two_views();
    folder.write_video("d5.yuv", PixelFormat::Gray, FRAMES);
    let scene = folder.edited(&[]).unwrap();
    assert_eq!(
        [0, 1].map(|index| scene.views()[index].depth.format()),
        [PixelFormat::Gray, PixelFormat::Yuv420]
    );
    assert_refused(
        folder.edited(&[("fps", "depth_format = 'yuv420p'\nfps")]),
        &["d5.yuv", "4 whole frames"],
    );
}

#[test]
fn a_scene_may_use_the_first_frames_only() {
    let scene = Folder::of_two_views().edited(&[("frames = 6", "frames = 3")]).unwrap();
    assert_eq!(scene.clone().first_frames(2).unwrap().frames(), 2);
    assert_refused(scene.first_frames(4), &["`frames`", "1 to 3"]);
}

#[test]
fn scene_files_and_frame_rates_are_written_back() {
    let folder = Folder::of_two_views();
    for (spelling, rate) in
        [("30", "30"), ("29.97", "30000/1001"), ("12.5", "25/2"), ("'2997/100'", "2997/100")]
    {
        let scene = folder.edited(&[("30", spelling)]).unwrap();
        assert_eq!(scene.fps().to_string(), rate);
        let file = SceneFile::read(scene.path()).unwrap();
        file.write(folder.path("copy.toml")).unwrap();
        assert_eq!(SceneFile::read(folder.path("copy.toml")).unwrap(), file);
    }
}

#[test]
fn mistakes_in_the_scene_file_are_named() {
    let folder = Folder::of_two_views();
    let cases: [(&str, &str, &[&str]); 19] = [
        ("fps =", "fps\u{a0}=", &["line 4", "no-break space"]),
        ("d5.yuv", "C:\\clips\\d5.yuv", &["line 16", "single quotes"]),
        ("t5.yuv", "gone.yuv", &["gone.yuv", "`texture` of view 5", "check the path"]),
        ("cameras.cfg", "gone.cfg", &["gone.cfg", "`cameras`"]),
        ("t5.yuv", ".", &["`texture` of view 5", "one sequence"]),
        ("width = 64", "width = 62", &["t1.yuv", "62x48", "`width`"]),
        ("width = 64", "width = 32", &["t1.yuv", "32x48", "`width`"]),
        ("height = 48", "height = 24", &["t1.yuv", "64x24", "`height`"]),
        ("width = 64", "width = 99999", &["`width`", "16384"]),
        ("width = 64", "", &["`width` is missing"]),
        ("width", "widht", &["widht", "line 2", "expected one of `width`"]),
        ("depth = \"d5", "dept = \"d5", &["dept", "line 16"]),
        ("fps = 30", "fps = 0", &["`fps`", "29.97"]),
        ("frames = 6", "frames = 7", &["t1.yuv", "6 whole frames", "lower `frames`"]),
        ("frames = 6", "frames = 0", &["`frames`"]),
        ("id = 5", "id = 4", &["cameras.cfg", "no camera row for view 4"]),
        ("id = 5", "id = 1", &["`id` 1 appears twice"]),
        ("cameras = \"cameras.cfg\"", "", &["`cameras` is missing"]),
        ("id = 5", "id = 5\nmask = 't5.yuv'", &["`mask` of view 5", "equally long"]),
    ];
    for (from, to, words) in cases {
        assert_refused(folder.edited(&[(from, to)]), &[words, &["scene.toml"]].concat());
    }
}

#[test]
fn a_video_of_the_wrong_length_is_named() {
    for name in ["t1.yuv", "d1.yuv", "t5.yuv", "d5.yuv"] {
        // Four frames of 4:2:0 are as long as six of 4:0:0.
        for bytes in [0, 4 * FRAME_BYTES, 5 * FRAME_BYTES, 6 * FRAME_BYTES - 1, 7 * FRAME_BYTES] {
            let folder = Folder::of_two_views();
            let file = std::fs::File::options().write(true).open(folder.path(name)).unwrap();
            file.set_len(bytes as u64).unwrap();
            assert_refused(folder.edited(&[]), &[name]);
            assert_refused(folder.edited(&[("frames = 6", "")]), &[name]);
        }
    }
}

#[test]
fn cameras_that_cannot_form_a_row_are_named() {
    let folder = Folder::of_two_views();
    for (row, words) in [
        ("5 0 3 100 8 32 -10 -99", "view 5 at frame 4"),
        ("5 0 9 100 0 32 -10 -99", "share a Position"),
        ("5 0 2 100 8 32 -10 -99\n5 3 9 100 -8 32 -10 -99", "at frame 3"),
        ("5 0 9 100 8 32 10 99", "opposite directions"),
        ("5 0 9 120 8 32 -10 -99", "rectify"),
    ] {
        std::fs::write(folder.path("cameras.cfg"), format!("1 0 9 100 0 32 -10 -99\n{row}"))
            .unwrap();
        assert_refused(folder.edited(&[]), &["cameras.cfg", words]);
    }
}

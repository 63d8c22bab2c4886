//! Image files: no sample is clipped, scaled or turned unseen.

use exr::prelude::{
    AnyChannel, AnyChannels, Encoding, FlatSamples, Image, IntegerBounds, Layer, LayerAttributes,
    Vec2, WritableImage, f16,
};
use mvd::{Plane, Size};
use tiff::encoder::{TiffEncoder, colortype};
use tiff::tags::Tag;

use crate::assert_refused;
use crate::folder::{Folder, METRIC, RAMP, depth, distances, steps, texture};

fn exr(channels: &[(&str, FlatSamples)]) -> Image<Layer<AnyChannels<FlatSamples>>> {
    let channels = channels.iter().map(|(name, samples)| AnyChannel::new(*name, samples.clone()));
    let channels = AnyChannels::sort(channels.collect());
    let size = (RAMP.width, RAMP.height);
    Image::from_layer(Layer::new(
        size,
        LayerAttributes::default(),
        Encoding::SMALL_LOSSLESS,
        channels,
    ))
}

#[test]
fn the_depth_channel_of_an_exr_is_found_or_named() {
    let folder = Folder::for_distances(1);
    let (z, one) = (FlatSamples::F32(distances(0)), FlatSamples::F32(vec![1.0; RAMP.area()]));
    let halves = FlatSamples::F16(distances(0).into_iter().map(f16::from_f32).collect());
    let whole = FlatSamples::U32(distances(0).into_iter().map(|it| it as u32).collect());
    for (depths, others, samples) in [
        ("R G B", "A", &z),
        ("R", "G B", &z),
        ("Z", "", &halves),
        ("R", "", &whole),
        ("Z", "R G B A", &z),
        (
            "View.Depth.Z",
            "View.Combined.R View.Combined.G View.Combined.B View.Normal.X View.Normal.Z",
            &z,
        ),
        ("WorldDepth.R WorldDepth.G WorldDepth.B", "R G B WorldDepth.A", &halves),
    ] {
        let named = |names: &'static str, samples: &FlatSamples| {
            names.split_whitespace().map(|name| (name, samples.clone())).collect::<Vec<_>>()
        };
        let image = exr(&[named(depths, samples), named(others, &one)].concat());
        image.write().to_file(folder.path("d.exr")).unwrap();
        folder.assert_distances("", "d.exr");
    }
    let white = texture(&folder.open(METRIC, "d.exr", "d.exr").unwrap(), 0);
    assert_eq!(white.luma().data()[0], 235);

    exr(&[("mist", one), ("range", z)]).write().to_file(folder.path("d.exr")).unwrap();
    assert_refused(folder.open(METRIC, "t.y4m", "d.exr"), &["mist, range", "`depth_channel`"]);
    assert_refused(
        folder.open("depth_channel = 'Z'", "t.y4m", "d.exr"),
        &["has no Z", "mist, range"],
    );
    folder.assert_distances("depth_channel = 'range'", "d.exr");
}

#[test]
fn an_exr_shows_its_display_window() {
    let folder = Folder::new();
    folder.y4m("t.y4m", Size::new(3, 2), "Cmono", [vec![0; 6]]);
    let mut image = exr(&[("Z", FlatSamples::F32(distances(0)))]);
    image.layer_data.attributes.layer_position = Vec2(-2, -1);
    image.attributes.display_window = IntegerBounds::new((0, 0), (3, 2));
    image.write().to_file(folder.path("d.exr")).unwrap();
    let camera = folder.open(METRIC, "t.y4m", "d.exr").unwrap().camera(0, 0);
    assert_eq!([camera.z_near.round(), camera.z_far.round()], [31.0, 42.0]);
}

#[test]
fn tiff_of_any_sample_type_keeps_its_numbers_and_its_pages_are_frames() {
    let folder = Folder::for_distances(2);
    macro_rules! check {
        ($kind:ident, $pixel:expr) => {
            let mut file = std::fs::File::create(folder.path("d.tif")).unwrap();
            let mut encoder = TiffEncoder::new(&mut file).unwrap();
            for frame in 0..2 {
                let samples: Vec<_> = distances(frame).into_iter().flat_map($pixel).collect();
                encoder.write_image::<colortype::$kind>(9, 6, &samples).unwrap();
            }
            folder.assert_distances("", "d.tif");
        };
    }
    check!(Gray16, |it| [it as u16]);
    check!(GrayI16, |it| [it as i16]);
    check!(Gray32, |it| [it as u32]);
    check!(Gray64Float, |it| [f64::from(it)]);
    check!(RGBA32Float, |it| [it, it, it, 1.0]);
}

#[test]
fn tiff_planes_may_be_in_tiles_that_reach_past_the_picture() {
    let (folder, samples) = (Folder::for_distances(1), distances(0));
    let mut encoder =
        TiffEncoder::new(std::fs::File::create(folder.path("d.tif")).unwrap()).unwrap();
    let mut page = encoder.image_directory().unwrap();
    let tile: Vec<u8> = (0..256).map(|at| samples[(at / 16 * 9 + at % 16) % 54] as u8).collect();
    let offsets = [0, 1, 2].map(|_| page.write_data(&tile[..]).unwrap() as u32);
    for (tag, value) in [
        (Tag::ImageWidth, 9u16),
        (Tag::ImageLength, 6),
        (Tag::TileWidth, 16),
        (Tag::TileLength, 16),
        (Tag::BitsPerSample, 8),
        (Tag::SamplesPerPixel, 3),
        (Tag::PhotometricInterpretation, 2),
        (Tag::PlanarConfiguration, 2),
    ] {
        page.write_tag(tag, value).unwrap();
    }
    page.write_tag(Tag::TileOffsets, &offsets[..]).unwrap();
    page.write_tag(Tag::TileByteCounts, &[256u32; 3][..]).unwrap();
    page.finish().unwrap();
    folder.assert_distances("", "d.tif");
}

#[test]
fn netpbm_samples_are_not_stretched_to_their_maximum() {
    let folder = Folder::for_distances(1);
    let bytes: Vec<u8> = distances(0).iter().map(|&it| it as u8).collect();
    let text: String = bytes.iter().map(|it| format!("{it}\r\n")).collect();
    for (header, body) in [
        ("P5\n# a sensor\n9 6\n100\n", bytes.clone()),
        ("P5 9 6 4000\n", bytes.iter().flat_map(|&it| [0, it]).collect()),
        ("P2\r\n9 6\r\n1000\r\n", text.into_bytes()),
        ("P6\n9 6\n255\n", bytes.iter().flat_map(|&it| [it; 3]).collect()),
        (
            "P7\nWIDTH 9\nHEIGHT 6\nDEPTH 2\nMAXVAL 99\nENDHDR\n",
            bytes.iter().flat_map(|&it| [it, 9]).collect(),
        ),
    ] {
        folder.write("d.pnm", [header.as_bytes(), &body].concat());
        folder.assert_distances("", "d.pnm");
    }
    folder.write("t.pgm", [&b"P5 9 6 100\n"[..], &bytes].concat());
    assert_eq!(texture(&folder.open("", "t.pgm", "t.y4m").unwrap(), 0).luma().data()[0], 51);
}

#[test]
fn a_tag_turns_a_picture_unless_its_depth_lies_as_it_is_stored() {
    let (folder, size) = (Folder::new(), Size::new(3, 2));
    let stored = [1, 2, 3, 4, 5, 6].map(|it| [it; 3]).concat();
    let shown = [[1, 2, 3, 4, 5, 6], [3, 2, 1, 6, 5, 4], [6, 5, 4, 3, 2, 1], [4, 5, 6, 1, 2, 3]];
    let turned = [[1, 4, 2, 5, 3, 6], [4, 1, 5, 2, 6, 3], [6, 3, 5, 2, 4, 1], [3, 6, 2, 5, 1, 4]];
    for (orientation, expected) in (1..).zip(shown.into_iter().chain(turned)) {
        folder.rgb_png("phone.png", size, &stored, orientation);
        let scene = folder.open("", "phone.png", "phone.png").unwrap();
        let size = if orientation > 4 { Size::new(2, 3) } else { size };
        assert_eq!(
            depth(&scene, 0),
            Plane::from_vec(size, expected.into()).unwrap(),
            "{orientation}"
        );
        assert_eq!(steps(&scene, "texture")[0]["step"] == "turned", orientation > 1);
    }
    folder.rgb_png("untagged.png", size, &stored, 1);
    let scene = folder.open("", "phone.png", "untagged.png").unwrap();
    assert!(scene.size() == size && scene.warnings()[0].contains("neither is turned"));
    let scene = folder.open("flip_depth = true", "untagged.png", "untagged.png").unwrap();
    assert_eq!(depth(&scene, 0).data(), shown[3]);
}

#[test]
fn an_animated_webp_is_a_video() {
    let chunk = |name: &str, body: &[u8]| {
        [name.as_bytes(), &(body.len() as u32).to_le_bytes(), body].concat()
    };
    // The width and the height, each less 1.
    let size = [8, 0, 0, 5, 0, 0];
    let mut chunks = vec![
        b"WEBP".to_vec(),
        chunk("VP8X", &[&[2, 0, 0, 0], &size[..]].concat()),
        chunk("ANIM", &[0; 6]),
    ];
    for frame in 0..3 {
        let (mut still, samples) =
            (Vec::new(), distances(frame).iter().map(|&it| it as u8).collect::<Vec<_>>());
        image_webp::WebPEncoder::new(&mut still)
            .encode(&samples, 9, 6, image_webp::ColorType::L8)
            .unwrap();
        chunks.push(chunk("ANMF", &[&[0; 6], &size[..], &[33, 0, 0, 2], &still[12..]].concat()));
    }
    let folder = Folder::for_distances(3);
    folder.write("d.webp", chunk("RIFF", &chunks.concat()));
    folder.assert_distances("", "d.webp");
}

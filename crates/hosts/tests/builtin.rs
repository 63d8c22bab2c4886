//! The built-in host on the demo scene.

use avc::Cascade;
use hosts::builtin::{CodedPicture, StreamDecoder, StreamEncoder, default_config};
use hosts::{Stream, layout};
use mvd::{Plane, Scene, Size};
use tempfile::TempDir;
use view_synth::demo::Demo;

fn scene(folder: &TempDir, size: Size, views: usize, frames: usize) -> Scene {
    Scene::open(Demo::new(size, views).unwrap().write(folder.path(), frames).unwrap()).unwrap()
}

fn code(scene: &Scene, stream: &Stream) -> (Vec<u8>, Vec<CodedPicture>) {
    let mut encoder = StreamEncoder::new(scene, stream, &default_config(scene, stream)).unwrap();
    let (mut bytes, mut pictures) = (Vec::new(), Vec::new());
    while let Some(group) = encoder.next_group().unwrap() {
        pictures.extend(encoder.code(&group, &mut Cascade::new(28.0), &mut bytes).unwrap());
    }
    (bytes, pictures)
}

#[test]
fn the_decoder_shows_the_reconstructions_even_at_an_odd_size() {
    let folder = TempDir::new().unwrap();
    let scene = scene(&folder, Size::new(75, 41), 3, 6);
    for stream in layout(&scene, hosts::Sharing::Neighbours) {
        let (bytes, mut pictures) = code(&scene, &stream);
        assert_eq!(
            pictures.iter().map(|picture| picture.bits).sum::<u64>(),
            bytes.len() as u64 * 8
        );
        let path = folder.path().join(&stream.file);
        std::fs::write(&path, bytes).unwrap();

        let mut decoder = StreamDecoder::open(&path, stream.kind, scene.size()).unwrap();
        pictures.sort_by_key(|picture| picture.info.id);
        assert_eq!(pictures.len(), 18);
        for picture in pictures {
            assert_eq!(picture.reconstruction.size(), scene.size());
            assert_eq!(
                decoder.next_picture().unwrap().0,
                *picture.reconstruction,
                "{:?}",
                picture.info.id
            );
        }
        decoder.finish().unwrap();
    }
}

/// Noise offers a search no slope to follow, so only the hint can find it again.
#[test]
fn depth_leads_the_search_to_a_far_match() {
    let (size, shift) = (Size::new(640, 32), 160);
    let folder = TempDir::new().unwrap();
    let path = scene(&folder, size, 2, 1).path().to_owned();
    let noise = |x: usize, y: usize| {
        (((x + y * 1000) as u64).pow(3).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8
    };
    for (id, start) in [(1, 0), (2, shift)] {
        let write = |kind: &str, luma: Plane| {
            let frame = [luma.into_vec(), vec![128; size.area() / 2]].concat();
            std::fs::write(folder.path().join(format!("{kind}_{id}.yuv")), frame).unwrap();
        };
        write("texture", Plane::from_fn(size, |x, y| noise(start + x, y)));
        write("depth", Plane::filled(size, 255));
    }
    let cameras = format!("1 0 0 {shift} 0 0 1 100\n2 0 0 {shift} 1 0 1 100\n");
    std::fs::write(folder.path().join("cameras.cfg"), cameras).unwrap();

    let scene = Scene::open(path).unwrap();
    let (_, pictures) = code(&scene, &layout(&scene, hosts::Sharing::Neighbours)[0]);
    assert!(
        pictures[1].bits * 2 < pictures[0].bits,
        "{} against {}",
        pictures[1].bits,
        pictures[0].bits
    );
}

//! Which views go into which stream.

use std::fmt;

use mvd::{ColourTags, Picture, Scene, VideoFile, VideoReader, View};
use serde::{Deserialize, Serialize};

use crate::Codec;

/// What a stream's pictures hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Colour.
    Texture,
    /// Inverse depth.
    Depth,
}

impl Kind {
    /// Texture, then depth.
    pub const BOTH: [Self; 2] = [Self::Texture, Self::Depth];

    /// The view's video of this kind.
    pub fn video(self, view: &View) -> &VideoFile {
        match self {
            Self::Texture => &view.texture,
            Self::Depth => &view.depth,
        }
    }

    /// What a stream of this kind tells a player about its samples, given the `texture`'s tags.
    pub fn colour(self, texture: ColourTags) -> ColourTags {
        match self {
            Self::Texture => texture,
            Self::Depth => ColourTags {
                full_range: true,
                pixel_aspect: texture.pixel_aspect,
                ..ColourTags::UNTAGGED
            },
        }
    }

    /// Reads a frame as streams of this kind hold it: texture as 4:2:0, depth as luma alone.
    pub fn read(self, reader: &mut VideoReader, frame: usize) -> mvd::Result<Picture> {
        match self {
            Self::Texture => reader.read(frame).map(Picture::with_chroma),
            Self::Depth => reader.read_luma(frame).map(Picture::gray),
        }
    }
}

impl From<Kind> for steer::Component {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Texture => Self::Texture,
            Kind::Depth => Self::Depth,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Texture => "texture",
            Self::Depth => "depth",
        })
    }
}

/// One stream of a scene.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stream {
    /// Its file's name.
    pub file: String,
    /// What it holds.
    pub kind: Kind,
    /// Its format.
    pub codec: Codec,
    /// Its views in the order of their turns, as indices into [`Scene::views`].
    pub views: Vec<usize>,
}

impl Stream {
    /// The same stream in another format.
    pub fn in_codec(self, codec: Codec) -> Self {
        let stem = self.file.rsplit_once('.').map_or(&*self.file, |(stem, _)| stem);
        Self { file: format!("{stem}.{}", codec.extension()), codec, ..self }
    }

    /// A reader of `kind` for each of its views.
    pub fn readers(&self, scene: &Scene, kind: Kind) -> mvd::Result<Vec<VideoReader>> {
        self.views.iter().map(|&view| kind.video(&scene.views()[view]).reader()).collect()
    }
}

/// How many views share a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sharing {
    /// None do.
    Simulcast,
    /// The textures of up to two neighbours. Depth does not: on a stock encoder it loses more by
    /// taking turns than it gains from the other view.
    TexturePairs,
    /// Up to three neighbours.
    Neighbours,
    /// All, as in a layered stream.
    All,
}

/// Which of so many views in a row goes first in their stream. The others predict from it.
pub fn centre_view(views: usize) -> usize {
    (views - 1) / 2
}

/// A scene's texture streams from left to right, and then its depth streams likewise.
pub fn layout(scene: &Scene, sharing: Sharing) -> Vec<Stream> {
    let of_kind = |kind: Kind| {
        let most = match (sharing, kind) {
            (Sharing::TexturePairs, Kind::Texture) => 2,
            (Sharing::Simulcast | Sharing::TexturePairs, _) => 1,
            (Sharing::Neighbours, _) => avc::Config::MAX_VIEWS,
            (Sharing::All, _) => usize::MAX,
        };
        streams_of(scene, kind, Codec::Builtin, most)
    };
    Kind::BOTH.into_iter().flat_map(of_kind).collect()
}

/// A scene's streams of one kind from left to right, with at most `most` views in each.
pub fn streams_of(scene: &Scene, kind: Kind, codec: Codec, most: usize) -> Vec<Stream> {
    let teams = teams(scene.views().len(), most.max(1));
    let (is_alone, extension) = (teams.len() == 1, codec.extension());
    let stream = |views: Vec<usize>| {
        let file = match is_alone {
            true => format!("{kind}.{extension}"),
            false => format!("{kind}_{}.{extension}", scene.views()[views[0]].id),
        };
        Stream { file, kind, codec, views }
    };
    teams.into_iter().map(stream).collect()
}

/// Even runs of at most `most` neighbours. Each starts with its middle view, which the others predict from.
fn teams(views: usize, most: usize) -> Vec<Vec<usize>> {
    let count = views.div_ceil(most);
    let team = |index: usize| {
        let mut team: Vec<usize> =
            ((index * views).div_ceil(count)..((index + 1) * views).div_ceil(count)).collect();
        let middle = centre_view(team.len());
        team[..=middle].rotate_right(1);
        team
    };
    (0..count).map(team).collect()
}

#[cfg(test)]
mod tests {
    use super::teams;

    #[test]
    fn neighbours_share_a_stream_and_none_is_left_alone() {
        assert_eq!(teams(2, 3), [[0, 1]]);
        assert_eq!(teams(3, 3), [[1, 0, 2]]);
        assert_eq!(teams(4, 3), [[0, 1], [2, 3]]);
        assert_eq!(teams(7, 3), [vec![1, 0, 2], vec![3, 4], vec![5, 6]]);
        assert_eq!(teams(3, 1), [[0], [1], [2]]);
    }
}

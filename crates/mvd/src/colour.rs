//! What a texture's samples mean as colours.

use serde::{Deserialize, Serialize};

use crate::{Picture, Size};

/// ffmpeg's names of H.273's code points.
const MATRICES: &[(u8, &str)] = &[
    (0, "gbr"),
    (1, "bt709"),
    (4, "fcc"),
    (5, "bt470bg"),
    (6, "smpte170m"),
    (7, "smpte240m"),
    (8, "ycgco"),
    (9, "bt2020nc"),
    (10, "bt2020c"),
    (11, "smpte2085"),
    (12, "chroma-derived-nc"),
    (13, "chroma-derived-c"),
    (14, "ictcp"),
];
const PRIMARIES: &[(u8, &str)] = &[
    (1, "bt709"),
    (4, "bt470m"),
    (5, "bt470bg"),
    (6, "smpte170m"),
    (7, "smpte240m"),
    (8, "film"),
    (9, "bt2020"),
    (10, "smpte428"),
    (11, "smpte431"),
    (12, "smpte432"),
    (22, "ebu3213"),
];
const TRANSFERS: &[(u8, &str)] = &[
    (1, "bt709"),
    (4, "bt470m"),
    (5, "bt470bg"),
    (6, "smpte170m"),
    (7, "smpte240m"),
    (8, "linear"),
    (9, "log100"),
    (10, "log316"),
    (11, "iec61966-2-4"),
    (12, "bt1361e"),
    (13, "iec61966-2-1"),
    (14, "bt2020-10"),
    (15, "bt2020-12"),
    (16, "smpte2084"),
    (17, "smpte428"),
    (18, "arib-std-b67"),
];

/// The colour description of a video, in the code points of ITU-T H.273, which H.264, HEVC, AV1 and
/// MP4 share. The default is that of untagged video.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ColourTags {
    /// Whether black and white are 0 and 255, and not 16 and 235.
    pub full_range: bool,
    /// MatrixCoefficients: 1 is BT.709, 5 and 6 are BT.601, and 9 is BT.2020.
    pub matrix: u8,
    /// ColourPrimaries: 1 is BT.709 and sRGB, and 9 is BT.2020.
    pub primaries: u8,
    /// TransferCharacteristics: 1 is BT.709, 13 is sRGB, 16 is PQ and 18 is HLG.
    pub transfer: u8,
    /// A pixel's width to its height, unless it is square.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pixel_aspect: Option<(u16, u16)>,
}

impl Default for ColourTags {
    fn default() -> Self {
        Self::UNTAGGED
    }
}

impl ColourTags {
    /// The code point of a matrix, primaries or a curve that is not known.
    pub const UNSPECIFIED: u8 = 2;
    /// Limited range, square pixels, and nothing else known.
    pub const UNTAGGED: Self =
        Self { full_range: false, matrix: 2, primaries: 2, transfer: 2, pixel_aspect: None };
    /// What images hold unless they say otherwise. The matrix is JPEG's.
    pub(crate) const SRGB: Self =
        Self { full_range: true, matrix: 6, primaries: 1, transfer: 13, pixel_aspect: None };

    /// Whether they say no more than the absence of tags does.
    pub fn is_untagged(&self) -> bool {
        *self == Self::UNTAGGED
    }

    /// The matrix, or if there is none the one that players assume for pictures of `size`.
    pub fn matrix_for(&self, size: Size) -> u8 {
        match self.matrix {
            Self::UNSPECIFIED if size.width >= 1280 || size.height > 576 => 1,
            Self::UNSPECIFIED => 6,
            stated => stated,
        }
    }

    /// The shares of red and of blue in luma, Kr and Kb, by [`matrix_for`](Self::matrix_for). A
    /// matrix that has none gets those of its nearest kin.
    pub fn luma_weights(&self, size: Size) -> (f32, f32) {
        match self.matrix_for(size) {
            4 => (0.30, 0.11),
            5 | 6 => (0.299, 0.114),
            7 => (0.212, 0.087),
            9 | 10 | 14 => (0.2627, 0.0593),
            _ => (0.2126, 0.0722),
        }
    }

    /// The picture as rows of 8-bit red, green and blue. Primaries and curve stay as they are.
    pub fn to_rgb(&self, picture: &Picture) -> Vec<u8> {
        let (size, convert) = (picture.size(), self.rgb_of(picture.size()));
        let mut rgb = Vec::with_capacity(3 * size.area());
        for y in 0..size.height {
            let chroma = picture.chroma().map(|planes| planes.each_ref().map(|it| it.row(y / 2)));
            for (x, &luma) in picture.luma().row(y).iter().enumerate() {
                let [cb, cr] = chroma.map_or([128; 2], |rows| rows.map(|row| row[x / 2]));
                rgb.extend(convert([luma, cb, cr].map(f32::from)).map(|it| (it + 0.5) as u8));
            }
        }
        rgb
    }

    /// What turns Y, Cb and Cr into red, green and blue, all on the scale of 8 bits and unclipped.
    pub(crate) fn rgb_of(&self, size: Size) -> impl Fn([f32; 3]) -> [f32; 3] + use<> {
        let (of_red, of_blue) = self.luma_weights(size);
        let (black, luma_gain, chroma_gain) =
            if self.full_range { (0.0, 1.0, 2.0) } else { (16.0, 255.0 / 219.0, 255.0 / 112.0) };
        let over_green = (1.0 - of_red - of_blue).recip();
        move |[luma, cb, cr]| {
            let luma = (luma - black) * luma_gain;
            let red = luma + (cr - 128.0) * chroma_gain * (1.0 - of_red);
            let blue = luma + (cb - 128.0) * chroma_gain * (1.0 - of_blue);
            [red, (luma - of_red * red - of_blue * blue) * over_green, blue]
        }
    }

    /// The options that give an output of ffmpeg this range, matrix, primaries and curve. Put them
    /// before a raw or y4m input too, or ffmpeg 7.1 and later convert its samples to them.
    pub fn ffmpeg_options(&self) -> Vec<String> {
        let range = ("-color_range", if self.full_range { "pc" } else { "tv" }.to_owned());
        let codes = [
            ("-colorspace", self.matrix),
            ("-color_primaries", self.primaries),
            ("-color_trc", self.transfer),
        ];
        let stated = codes.into_iter().filter(|&(_, code)| code != Self::UNSPECIFIED);
        let options = [range].into_iter().chain(stated.map(|(name, it)| (name, it.to_string())));
        options.flat_map(|(name, value)| [name.to_owned(), value]).collect()
    }

    /// From ffprobe's names of the matrix, the primaries and the curve.
    pub(crate) fn of_ffmpeg(names: [Option<&str>; 3]) -> Self {
        let code = |table: &[(u8, &str)], name: Option<&str>| {
            table.iter().find(|(_, it)| Some(*it) == name).map_or(Self::UNSPECIFIED, |it| it.0)
        };
        Self {
            matrix: code(MATRICES, names[0]),
            primaries: code(PRIMARIES, names[1]),
            transfer: code(TRANSFERS, names[2]),
            ..Self::UNTAGGED
        }
    }

    /// The words of a y4m header that state them. The format has none for the code points, so those
    /// go into an extension, `XCICP=primaries,transfer,matrix`, which other programs pass over.
    pub fn y4m_tags(&self) -> Vec<String> {
        let Self { full_range, matrix, primaries, transfer, pixel_aspect } = *self;
        let has_codes = [primaries, transfer, matrix] != [Self::UNSPECIFIED; 3];
        let tags = [
            pixel_aspect.map(|(width, height)| format!("A{width}:{height}")),
            full_range.then(|| "XCOLORRANGE=FULL".into()),
            has_codes.then(|| format!("XCICP={primaries},{transfer},{matrix}")),
        ];
        tags.into_iter().flatten().collect()
    }

    /// `tag` finds what follows a name in the header.
    pub(crate) fn of_y4m<'a>(tag: impl Fn(&str) -> Option<&'a str>) -> Self {
        let mut codes = tag("XCICP=").unwrap_or_default().split(',').map(str::parse);
        let [primaries, transfer, matrix] =
            [(); 3].map(|()| codes.next().and_then(Result::ok).unwrap_or(Self::UNSPECIFIED));
        let full_range = tag("XCOLORRANGE=") == Some("FULL");
        Self { full_range, matrix, primaries, transfer, pixel_aspect: tag("A").and_then(aspect) }
    }
}

/// From `width:height`, in numbers that H.264's 16 bits hold. `None` if it is square or unknown.
pub(crate) fn aspect(text: &str) -> Option<(u16, u16)> {
    let (width, height) = text.split_once(':')?;
    let lowest = crate::FrameRate::new(width.parse().ok()?, height.parse().ok()?)?;
    let terms = [lowest.numerator(), lowest.denominator()];
    let excess = terms[0].max(terms[1]).div_ceil(u16::MAX.into());
    let [width, height] = terms.map(|it| (it / excess).max(1) as u16);
    (width != height).then_some((width, height))
}

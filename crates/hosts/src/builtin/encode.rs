use std::io::Write;
use std::sync::Arc;

use avc::{PictureId, PictureInfo, PicturePlan, Steering};
use mvd::{Picture, Scene};

use super::PacketGain;
use super::frames;
use super::gains::Gains;
use super::hints::DisparityField;
use super::midway::Originals;
use super::sources::{SourceGroup, Sources};
use crate::{Error, Kind, LayerMaps, Result, Stream};

/// The encoder's settings for all frames of `stream`. Lower `instants` to code only the first ones.
pub fn default_config(scene: &Scene, stream: &Stream) -> avc::Config {
    let size = scene.size().even();
    let mut config = avc::Config::new(size.width, size.height, scene.frames());
    config.frame_rate = (scene.fps().numerator(), scene.fps().denominator());
    config.views = stream.views.len();
    config.content = match stream.kind {
        Kind::Texture => avc::Content::Colour,
        Kind::Depth => avc::Content::Grey,
    };
    let (tags, colour) = (stream.kind.colour(scene.colour()), &mut config.colour);
    (colour.full_range, colour.primaries, colour.transfer) =
        (tags.full_range, tags.primaries, tags.transfer);
    colour.matrix = if tags.matrix == 0 { avc::Colour::UNSPECIFIED } else { tags.matrix };
    colour.pixel_aspect = tags.pixel_aspect.filter(|it| it.0 > 0 && it.1 > 0).unwrap_or((1, 1));
    config
}

/// What became of a picture.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CodedPicture {
    /// Its role in the stream.
    pub info: PictureInfo,
    /// Its size, with its headers.
    pub bits: u64,
    /// The QP of each macroblock, in raster order.
    pub qps: Vec<u8>,
    /// What a decoder shows.
    pub reconstruction: Arc<Picture>,
}

/// Codes one stream of a scene, group by group. The caller turns the loop, so it can keep several streams in step.
pub struct StreamEncoder<'a> {
    encoder: avc::Encoder,
    sources: Sources<'a>,
    originals: Originals<'a>,
    gains: Option<Gains>,
    layers: Option<&'a LayerMaps>,
}

impl<'a> StreamEncoder<'a> {
    /// `config` starts from [`default_config`].
    pub fn new(scene: &'a Scene, stream: &'a Stream, config: &avc::Config) -> Result<Self> {
        let gains = || Gains::new(scene.size(), config.views, stream.kind == Kind::Depth);
        Ok(Self {
            encoder: avc::Encoder::new(config)?,
            sources: Sources::new(scene, stream, config)?,
            originals: Originals::new(scene),
            gains: config.scalability.is_some().then(gains),
            layers: None,
        })
    }

    /// Has a layered stream follow `maps`. Otherwise each of its side views is one layer.
    pub fn with_layers(self, maps: Option<&'a LayerMaps>) -> Self {
        Self { layers: maps, ..self }
    }

    /// Reads the group that [`Self::code`] takes next, or gives `None` at the stream's end.
    pub fn next_group(&mut self) -> Result<Option<SourceGroup>> {
        self.sources.next_group().transpose()
    }

    /// Codes a group into `output`, and returns its pictures in coding order.
    ///
    /// Where `steering` gives no motion hint into another view, the scene's depth does.
    pub fn code(
        &mut self,
        group: &SourceGroup,
        steering: &mut dyn Steering,
        output: &mut dyn Write,
    ) -> Result<Vec<CodedPicture>> {
        let mut hinted = Hinted {
            steering,
            fields: &group.fields,
            layers: self.layers,
            views: &self.sources.stream.views,
        };
        let mut pictures = Vec::new();
        let coded = self.sources.read_ahead_during(|| {
            group.with_frames(|frames| self.encoder.encode_group(frames, &mut hinted))
        })?;
        for (index, coded) in coded.into_iter().enumerate() {
            self.follow(group, index, &coded)?;
            output.write_all(&coded.data).map_err(Error::Write)?;
            let reconstruction = Arc::new(frames::picture(
                coded.reconstruction,
                self.sources.scene.size(),
                self.sources.stream.kind,
            )?);
            pictures.push(CodedPicture {
                info: coded.info,
                bits: coded.data.len() as u64 * 8,
                qps: coded.qps,
                reconstruction,
            });
        }
        Ok(pictures)
    }

    /// For a scalable stream: the gains of each picture's packets, in coding order.
    pub fn into_gains(self) -> Vec<Vec<PacketGain>> {
        self.gains.map(Gains::finish).unwrap_or_default()
    }

    /// Notes the gains of the picture that is `index` in its group's coding order.
    fn follow(
        &mut self,
        group: &SourceGroup,
        index: usize,
        coded: &avc::CodedPicture,
    ) -> Result<()> {
        let (Some(gains), Some(refinement)) = (&mut self.gains, &coded.refinement) else {
            return Ok(());
        };
        let id = coded.info.id;
        let stream = self.sources.stream;
        let is_rendered = stream.kind == Kind::Depth && !refinement.luma_before.is_empty();
        let midway = is_rendered
            .then(|| self.originals.around(stream.views[id.view], id.instant))
            .transpose()?;
        gains.push(coded, refinement, group.picture(id).luma(), midway.as_ref())?;
        let later = &group.schedule.pictures[index + 1..];
        gains.retain(|held| {
            held.instant + 1 == group.schedule.instants.end
                || later.iter().any(|it| it.all_references().any(|other| other == held))
        });
        Ok(())
    }
}

/// A caller's steering, with hints and layers from depth.
struct Hinted<'a> {
    steering: &'a mut dyn Steering,
    fields: &'a [(PictureId, PictureId, DisparityField)],
    layers: Option<&'a LayerMaps>,
    views: &'a [usize],
}

impl Steering for Hinted<'_> {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        let mut plan = self.steering.plan(picture);
        let PictureId { instant, view } = picture.id;
        plan.layers = self.layers.and_then(|maps| maps.for_encoder(self.views[view], instant));
        if let Some((_, reference, field)) = self.fields.iter().find(|(id, ..)| *id == picture.id) {
            plan.guide = Some(field.clone().into_guide(*reference, plan.guide.take()));
        }
        plan
    }

    fn coded(&mut self, picture: &PictureInfo, bits: u64) {
        self.steering.coded(picture, bits);
    }

    fn reconstructed(&mut self, picture: &PictureInfo, frame: &avc::Frame) {
        self.steering.reconstructed(picture, frame);
    }
}

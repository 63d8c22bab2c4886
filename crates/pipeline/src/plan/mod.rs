//! `plan`: the decisions alone, for any encoder.

mod files;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bitalloc::Kbps;
use hosts::Kind;
use hosts::maps::{self, Follower};
use mvd::Scene;
use ndarray::{Array3, ArrayView2, Axis};
use package::output::{Maker, OutputFolder, require_space, write_json};
use serde::Serialize;
use steer::{COARSEST_QP, Grid};

use crate::coding::{Decided, Decision, Session};
use crate::error::IoContext;
use crate::settings::Settings;
use crate::{Config, Error, Input, Progress, Result, Target, check};
pub use files::PlanFiles;
use files::StreamFiles;

const FILE: &str = "plan.json";
const BLOCKS: [usize; 6] = [4, 8, 16, 32, 64, 128];

/// What a plan holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlanOptions {
    /// The side of its blocks: 4, 8, 16, 32, 64 or 128. By default 16.
    pub block: usize,
    /// Whether the result has [`StreamPlan::blocks`] even if they go into files.
    pub keep_blocks: bool,
}

impl Default for PlanOptions {
    fn default() -> Self {
        Self { block: 16, keep_blocks: false }
    }
}

/// A plan, and what `plan.json` holds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Planned {
    /// Luma samples in a row.
    pub width: usize,
    /// Luma rows.
    pub height: usize,
    /// Pictures in each stream.
    pub frames: usize,
    /// The side of a block.
    pub block: usize,
    /// Blocks in a row. The last may reach past the picture.
    pub columns: usize,
    /// Rows of blocks.
    pub rows: usize,
    /// The budget, unless a slope was given.
    pub budget_kbps: Option<f64>,
    /// What all streams took in the trial encode, if there was one.
    pub kbps: Option<f64>,
    /// The slopes of texture and depth, as `--qp` takes one.
    pub slopes: [f64; 2],
    /// Texture from left to right, then depth likewise.
    pub streams: Vec<StreamPlan>,
}

/// The plan of one view's texture or depth.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StreamPlan {
    /// What its files' names start with, such as `depth_1`.
    pub name: String,
    /// What it holds.
    pub kind: Kind,
    /// The id of its view.
    pub view: u32,
    /// What it took in the trial encode, if there was one.
    pub kbps: Option<f64>,
    /// Its files, if any were written.
    pub files: Option<PlanFiles>,
    /// In display order.
    pub pictures: Vec<PicturePlan>,
    /// They are here if no files were written, or with [`PlanOptions::keep_blocks`].
    #[serde(skip)]
    pub blocks: Option<BlockPlans>,
}

/// The plan of one picture as a whole.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PicturePlan {
    /// Its number in display order.
    pub frame: usize,
    /// `I`, `P`, `B` for a B picture that others predict from, or `b`.
    #[serde(rename = "type")]
    pub kind: char,
    /// Its QP, from 0 to 51.
    pub qp: u8,
    /// The QP that a block of weight 1 has in it.
    pub slope: f32,
    /// The frames that it draws on most.
    pub references: Vec<usize>,
}

/// The blocks of one stream, by picture, row and column.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockPlans {
    /// What each adds to its picture's QP. The sum is from 0 to 51.
    pub qp_offsets: Array3<f32>,
    /// What its squared error costs the viewer, with all that is copied from it.
    pub weights: Array3<f32>,
    /// The factor in that weight which is due to the copies.
    pub copies: Array3<f32>,
}

/// The offsets, weights and copies of one picture's blocks.
type Maps = [Vec<f32>; 3];

/// Decides how to code a scene, and writes that into the folder `output` if there is one.
///
/// A rate is tried out on the encoders of `config`. The built-in one stands in for x264.
pub fn plan(
    input: impl Into<Input>,
    output: Option<&Path>,
    target: Target,
    config: &Config,
    options: &PlanOptions,
    progress: &dyn Progress,
) -> Result<Planned> {
    if !BLOCKS.contains(&options.block) {
        let block = options.block;
        return Err(Error::Usage(format!("--block is {block}, but must be one of {BLOCKS:?}")));
    }
    let input = input.into();
    let scene = config.open_scene(&input, output, progress)?;
    let settings = settings(config, &scene, target)?;
    let grid = Grid::new(scene.size().width, scene.size().height, options.block);
    let pictures = 2 * scene.frames() * scene.views().len();

    let inputs: Vec<PathBuf> =
        scene.files().map(PathBuf::from).chain(config.path.clone()).collect();
    let create = |output: &Path| {
        require_space(output, files::BYTES_PER_BLOCK * (pictures * grid.blocks()) as u64)?;
        OutputFolder::create_for(Maker::Plan, output, &inputs)
    };
    let (folder, temporary) = (output.map(create).transpose()?, std::env::temp_dir());
    let scratch = match &folder {
        Some(folder) => tempfile::tempdir_in(folder.scratch()?).writing(folder.path())?,
        None => tempfile::tempdir().writing(&temporary)?,
    };
    for warning in check::examine(&scene, &input, progress)?.warnings() {
        log::warn!("{warning}");
    }

    let session = Session::new(&settings, scratch.path().into(), progress);
    let keeps_blocks = options.keep_blocks || folder.is_none();
    let place = folder.as_ref().map(OutputFolder::path);
    let planned = rayon::scope(|_| {
        let decided = Decided::new(&session, &scene)?;
        progress.stage("planning", pictures as u64);
        let job = Job { scene: &scene, decided, grid, folder: place, keeps_blocks };
        job.run(settings.target.budget())
    })?;
    if let Some(folder) = folder {
        let mut json = serde_json::json!(planned);
        json["version"] = crate::VERSION.into();
        write_json(&folder.path().join(FILE), &json)?;
        folder.commit()?;
    }
    Ok(planned)
}

/// Those of an encode, with each host held to what the files can tell an encoder.
fn settings(config: &Config, scene: &Scene, target: Target) -> Result<Settings> {
    if config.scalable.is_some() || config.layers.is_some() {
        let problem = "a plan is for plain streams; take `scalable` and `layers` out of the config";
        return Err(Error::Usage(problem.into()));
    }
    let mut config = config.clone();
    config.method = Some(config.method.map_or_else(|| "auto".parse(), Ok)?);
    let mut settings = config.settings(scene, target)?;
    for chosen in &mut settings.hosts {
        chosen.host = Arc::new(Follower::new(chosen.host.clone()).ok_or_else(|| {
            Error::Usage(
                "this encoder takes no QP for a picture, so a plan cannot be tried out on it; \
                 name none, or a command with a {qpfile}"
                    .into(),
            )
        })?);
    }
    let abilities = settings.hosts.each_ref().map(|it| it.host.abilities());
    settings.stages =
        settings.method.fitted(abilities, settings.target.into(), scene.is_rectified())?;
    // The plan's user codes the pictures as they are.
    settings.stages.structure.filter = false;
    Ok(settings)
}

struct Job<'a> {
    scene: &'a Scene,
    decided: Decided<'a>,
    grid: Grid,
    folder: Option<&'a Path>,
    keeps_blocks: bool,
}

impl Job<'_> {
    fn run(&self, budget: Option<Kbps>) -> Result<Planned> {
        let streams = self.decided.streams().enumerate().map(|it| self.stream(it));
        let streams = streams.collect::<Result<Vec<_>>>()?;
        Ok(Planned {
            width: self.scene.size().width,
            height: self.scene.size().height,
            frames: self.scene.frames(),
            block: self.grid.side,
            columns: self.grid.columns,
            rows: self.grid.rows,
            budget_kbps: budget.map(|budget| budget.0),
            kbps: streams.iter().map(|stream| stream.kbps).sum(),
            slopes: self.decided.slopes,
            streams,
        })
    }

    fn stream(&self, (index, stream): (usize, &hosts::Stream)) -> Result<StreamPlan> {
        let (scene, Grid { rows, columns, .. }) = (self.scene, self.grid);
        let view = scene.views()[stream.views[0]].id.0;
        let name = format!("{}_{view}", stream.kind);
        let create = |folder| StreamFiles::create(folder, &name, scene, self.grid);
        let (mut files, mut pictures) = (self.folder.map(create).transpose()?, Vec::new());
        let mut kept =
            self.keeps_blocks.then(|| [(); 3].map(|()| Array3::zeros((0, rows, columns))));

        self.decided.each_picture(index, self.grid, |decision| {
            let picture = PicturePlan::of(&decision);
            let maps = decision.maps(picture.qp, self.grid);
            if let Some(files) = &mut files {
                files.push(&decision, &picture, &maps)?;
            }
            for (all, map) in kept.iter_mut().flatten().zip(&maps) {
                let map = ArrayView2::from_shape((rows, columns), map);
                map.and_then(|map| all.push(Axis(0), map)).expect("a map has its grid's shape");
            }
            pictures.push(picture);
            Ok(())
        })?;
        let seconds = scene.fps().seconds(scene.frames());
        Ok(StreamPlan {
            name,
            kind: stream.kind,
            view,
            kbps: self.decided.bits.get(index).map(|bits| Kbps::of_bytes(bits / 8, seconds).0),
            files: files.map(StreamFiles::finish).transpose()?,
            pictures,
            blocks: kept.map(|[qp_offsets, weights, copies]| BlockPlans {
                qp_offsets,
                weights,
                copies,
            }),
        })
    }
}

impl PicturePlan {
    fn of(Decision { info, qp, worth, .. }: &Decision<'_>) -> Self {
        Self {
            frame: info.id.instant,
            kind: maps::letter(info.role()),
            qp: maps::whole_qp(*qp, info.id),
            slope: worth.slope(),
            references: info.all_references().map(|id| id.instant).collect(),
        }
    }
}

impl Decision<'_> {
    /// For a picture that is coded at `qp`.
    fn maps(&self, qp: u8, grid: Grid) -> Maps {
        let finer = self.finer.filter(|weights| weights.len() == grid.blocks());
        let blocks = self.worth.map(grid, finer);
        [
            blocks.iter().map(|it| it.qp.clamp(0.0, COARSEST_QP) - f32::from(qp)).collect(),
            blocks.iter().map(|it| it.weight).collect(),
            blocks.iter().map(|it| it.copies).collect(),
        ]
    }
}

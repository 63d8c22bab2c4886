//! The files of one stream's plan. They are written picture by picture, so no clip is too long.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use hosts::maps::{Entry, Format, ROI_SIDE, Writer};
use mvd::Scene;
use serde::Serialize;
use steer::Grid;

use super::{Maps, PicturePlan};
use crate::Result;
use crate::coding::Decision;
use crate::error::IoContext;

/// About what three numbers take in JSON and as `float32`.
pub(super) const BYTES_PER_BLOCK: u64 = 3 * (10 + 4);

/// The names of one stream's files in the plan's folder.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PlanFiles {
    /// The pictures with their blocks, as JSON.
    pub json: String,
    /// [`BlockPlans::qp_offsets`](super::BlockPlans::qp_offsets), as `.npy`.
    pub qp_offsets: String,
    /// [`BlockPlans::weights`](super::BlockPlans::weights), as `.npy`.
    pub weights: String,
    /// [`BlockPlans::copies`](super::BlockPlans::copies), as `.npy`.
    pub copies: String,
    /// For `--qpfile` of x264 and x265.
    pub qpfile: String,
    /// For `--qpfile` of SVT-AV1.
    pub svt_qpfile: String,
    /// For `--roi-map-file` of SVT-AV1.
    pub svt_roi_map: String,
}

#[derive(Serialize)]
struct WithBlocks<'a> {
    #[serde(flatten)]
    picture: &'a PicturePlan,
    qp_offsets: Vec<&'a [f32]>,
    weights: Vec<&'a [f32]>,
    copies: Vec<&'a [f32]>,
}

pub(super) struct StreamFiles<'a> {
    folder: &'a Path,
    names: PlanFiles,
    json: BufWriter<File>,
    /// One for each of the [`Maps`].
    arrays: [Writer; 3],
    for_encoders: [Writer; 3],
    columns: usize,
    roi_grid: Grid,
}

impl<'a> StreamFiles<'a> {
    pub(super) fn create(folder: &'a Path, name: &str, scene: &Scene, grid: Grid) -> Result<Self> {
        let names = PlanFiles {
            json: format!("{name}.json"),
            qp_offsets: format!("{name}.qp_offsets.npy"),
            weights: format!("{name}.weights.npy"),
            copies: format!("{name}.copies.npy"),
            qpfile: format!("{name}.qpfile"),
            svt_qpfile: format!("{name}.svt-qpfile"),
            svt_roi_map: format!("{name}.svt-roi"),
        };
        let roi_grid = Grid::new(scene.size().width, scene.size().height, ROI_SIDE);
        let open = |name: &str, format, grid| {
            Writer::create(&folder.join(name), format, scene.frames(), grid).writing(folder)
        };
        let array = |name| open(name, Format::Npy, grid);
        Ok(Self {
            json: BufWriter::new(File::create(folder.join(&names.json)).writing(folder)?),
            arrays: [array(&names.qp_offsets)?, array(&names.weights)?, array(&names.copies)?],
            for_encoders: [
                open(&names.qpfile, Format::Qpfile, roi_grid)?,
                open(&names.svt_qpfile, Format::SvtQpfile, roi_grid)?,
                open(&names.svt_roi_map, Format::SvtRoi, roi_grid)?,
            ],
            columns: grid.columns,
            folder,
            names,
            roi_grid,
        })
    }

    pub(super) fn push(
        &mut self,
        decision: &Decision<'_>,
        picture: &PicturePlan,
        maps: &Maps,
    ) -> Result<()> {
        let mut write = || -> io::Result<()> {
            let entry = |blocks| Entry { role: decision.info.role(), qp: picture.qp, blocks };
            self.arrays.iter_mut().zip(maps).try_for_each(|(file, map)| file.push(entry(map)))?;
            let [roi, ..] = decision.maps(picture.qp, self.roi_grid);
            let entry = Entry { blocks: &roi, ..entry(&[]) };
            self.for_encoders.iter_mut().try_for_each(|file| file.push(entry))?;

            let [qp_offsets, weights, copies] =
                maps.each_ref().map(|map| map.chunks(self.columns).collect());
            self.json.write_all(if picture.frame == 0 { b"[\n" } else { b",\n" })?;
            let with_blocks = WithBlocks { picture, qp_offsets, weights, copies };
            Ok(serde_json::to_writer(&mut self.json, &with_blocks)?)
        };
        write().writing(self.folder)
    }

    pub(super) fn finish(mut self) -> Result<PlanFiles> {
        let mut writers = self.arrays.into_iter().chain(self.for_encoders);
        writers.try_for_each(Writer::finish).writing(self.folder)?;
        self.json.write_all(b"\n]\n").and_then(|()| self.json.flush()).writing(self.folder)?;
        Ok(self.names)
    }
}

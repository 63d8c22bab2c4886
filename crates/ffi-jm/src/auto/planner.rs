//! From the pictures that an encoder will code to each one's QP, and each block's QP and lambda.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::MaybeUninit;

use bitalloc::auto::{Analysis, in_memory};
use bitalloc::stage::{
    Cascade, FramePlanner, FrameStage, Level, Pass, Priority, Propagate, StreamPlanner, Weighted,
};
use bitalloc::{Component, Pacer};
use steer::{
    Abilities, BlockPlan, COARSEST_QP, Grid, Group, Outline, PictureId, PictureInfo, Plan,
    Schedule, Steerage,
};
use vsd_model::model::Shot;

use super::lookahead::{Halved, Reference};
use super::settings::Settings;
use super::view::{SIDE, depth_weights};
use super::{VbAutoSettings, VbView};
use crate::arguments::{Output, answer, check_reserved, create, given};
use crate::rig::VbRig;
use crate::sequence::component;
use crate::status::{Failure, Result, VbStatus, guard};

/// The farthest that a picture's frame may lie from a reference's, or past all frames before it.
pub const VB_MAX_DISTANCE: u32 = 64;

/// A reference that a picture does not have.
pub const VB_NO_REFERENCE: i32 = -1;

/// A picture as you will code it. You write every field before `vb_planner_add`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbPlannedPicture {
    /// Its camera's index in the rig.
    pub camera: u32,
    /// Its number in its view's display order, from 0.
    pub frame: u32,
    /// The frame of its nearest reference in the past, or `VB_NO_REFERENCE`.
    pub past: i32,
    /// The frame of its nearest reference in the future, or `VB_NO_REFERENCE`.
    pub future: i32,
    /// The camera whose picture of the same frame it predicts from, or `VB_NO_REFERENCE`.
    pub other_camera: i32,
    /// Leave 0.
    pub reserved: [u64; 2],
}

/// How to code a picture as a whole. The library writes every field.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VbPicturePlan {
    /// The QP of its slices, from 0 to 51 as at 8 bits. You round it.
    pub qp: f64,
    /// The squared error that one bit is worth at that QP.
    pub lambda: f64,
    /// A block keeps the QP in force if that is this near to its own.
    pub qp_tolerance: f64,
    /// As it was asked for.
    pub frame: u32,
    /// A `VB_ROLE_*`.
    pub role: u32,
    /// 0 if you should not deblock it: that would move edges of depth after they were judged.
    pub deblock: u32,
    /// 1 if its blocks go by the rendered cost. 0 for texture, and for depth near lossless.
    pub rendered: u32,
    /// The settings' `VB_EFFORT_*`.
    pub effort: u32,
    /// How many cameras the rig has.
    pub cameras: u32,
    /// Room for later versions.
    pub reserved: [u64; 4],
}

/// How to code one block. The library writes every field.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VbBlockPlan {
    /// From 0 to 51, as at 8 bits. You round it.
    pub qp: f64,
    /// The squared error that one bit is worth, in all of the block's decisions. Its root is for
    /// the motion search. It goes on past both ends of the QP range.
    pub lambda: f64,
    /// What to multiply the rendered cost by, so that it goes with `lambda`.
    pub cost_scale: f64,
}

/// The plan of all textures of a clip, or of all its depth. It holds about 30 bytes for every 16x16
/// block of every picture, and the last 128 frames at half size.
pub struct VbPlanner {
    component: Component,
    settings: Settings,
    /// In coding order.
    pictures: Vec<PictureInfo>,
    /// Those that a later picture can still predict from.
    halved: BTreeMap<PictureId, Halved>,
    clip: Option<Clip>,
    propagated: Option<Propagated>,
}

/// What the first picture settles.
struct Clip {
    shape: (usize, usize),
    cameras: usize,
    frames: usize,
    analysis: Analysis,
}

struct Propagated {
    schedule: Schedule,
    pictures: BTreeMap<PictureId, (PictureInfo, Priority)>,
}

/// Hands a stream planner what the propagation found for one picture.
struct Known<'a>(&'a Priority);

impl FramePlanner for Known<'_> {
    fn plan(&mut self, _: &PictureInfo) -> std::result::Result<Priority, bitalloc::Error> {
        Ok(self.0.clone())
    }
}

impl Clip {
    fn grid(&self, side: usize) -> Grid {
        Grid::new(self.shape.1, self.shape.0, side)
    }
}

impl VbPlanner {
    pub(super) fn complexity(&self) -> f64 {
        self.clip.as_ref().map_or(0.0, |clip| clip.analysis.complexity())
    }

    fn clip(&self) -> Result<&Clip> {
        self.clip.as_ref().ok_or_else(|| Failure::illegal("the planner", "empty", "given pictures"))
    }

    /// The past, the future and the other view, each of which must have been added.
    fn references(
        &self,
        picture: &VbPlannedPicture,
        id: PictureId,
    ) -> Result<[Option<PictureId>; 3]> {
        let is_near = |it: &PictureId| it.instant.abs_diff(id.instant) <= VB_MAX_DISTANCE as usize;
        let checked = |name: &str, value: i32, place: &dyn Fn(usize) -> Option<PictureId>| {
            let found = usize::try_from(value).ok().and_then(place);
            match found.filter(|it| is_near(it) && self.halved.contains_key(it)) {
                None if value != VB_NO_REFERENCE => Err(Failure::illegal(
                    name,
                    value,
                    "a picture on that side which was added before, within VB_MAX_DISTANCE",
                )),
                found => Ok(found),
            }
        };
        Ok([
            checked("past", picture.past, &|it| {
                (it < id.instant).then_some(PictureId { instant: it, ..id })
            })?,
            checked("future", picture.future, &|it| {
                (it > id.instant).then_some(PictureId { instant: it, ..id })
            })?,
            checked("other_camera", picture.other_camera, &|view| Some(PictureId { view, ..id }))?,
        ])
    }

    fn add(&mut self, rig: &VbRig, picture: &VbPlannedPicture, shot: &Shot) -> Result<()> {
        let id = PictureId { instant: picture.frame as usize, view: picture.camera as usize };
        let (shape, cameras, reach) =
            (shot.depth.dim(), rig.cameras.len(), VB_MAX_DISTANCE as usize);
        let frames = self.clip.as_ref().map_or(0, |clip| clip.frames);
        if !(frames.saturating_sub(reach)..frames + reach).contains(&id.instant)
            || self.halved.contains_key(&id)
        {
            return Err(Failure::illegal(
                "frame",
                id.instant,
                "new, and within VB_MAX_DISTANCE of the last",
            ));
        } else if self.clip.as_ref().is_some_and(|it| (it.shape, it.cameras) != (shape, cameras)) {
            return Err(Failure::illegal(
                "the size of the view or of the rig",
                "new",
                "that of the first picture",
            ));
        }
        let references @ [past, future, other] = self.references(picture, id)?;
        let grid = Grid::new(shape.1, shape.0, SIDE);
        let (plane, weights) = match self.component {
            Component::Texture => (
                &shot.texture.luma,
                vec![(shot.sensitivity.texture / shot.unit) as f32; grid.blocks()],
            ),
            Component::Depth => {
                (&shot.depth, depth_weights(shot, rig, self.settings.geometry)?.blocks)
            }
        };

        let warp = other.map(|other| rig.warp_between(id.view, other.view));
        let disparity = |column: usize, row: usize| {
            let middle = |index: usize, end: usize| (index * SIDE + SIDE / 2).min(end - 1);
            let level = shot.depth[(middle(row, shape.0), middle(column, shape.1))];
            warp.map_or(0.0, |warp| warp.offset + warp.per_level * f64::from(level))
        };
        let hints: [&dyn Fn(usize, usize) -> f64; 3] = [&|_, _| 0.0, &|_, _| 0.0, &disparity];
        let reference = |slot: usize| -> Option<Reference<'_>> {
            Some((&self.halved[&references[slot]?], hints[slot]))
        };
        let halved = Halved::new(plane.view());
        let estimates = halved.estimates([0, 1, 2].map(reference));

        // A B picture counts as deep in its hierarchy. The propagation finds which are references.
        let level = if future.is_some() { 2 } else { 0 };
        let lists = [past.into_iter().chain(other).collect(), future.into_iter().collect()];
        let info = PictureInfo::new(id, level, true, lists);
        let clip = match &mut self.clip {
            Some(clip) => clip,
            none => none.insert(Clip {
                shape,
                cameras,
                frames,
                analysis: Analysis::new(cameras, grid, &in_memory)?,
            }),
        };
        clip.analysis.add(&info, &estimates, &weights)?;
        clip.frames = frames.max(id.instant + 1);
        self.halved.retain(|it, _| it.instant + 2 * reach >= clip.frames);
        self.halved.insert(id, halved);
        self.pictures.push(info);
        self.propagated = None;
        Ok(())
    }

    fn pass<'a>(&'a self, schedule: &'a Schedule) -> Result<Pass<'a>> {
        let (clip, Settings { in_loop, block_side, effort, .. }) = (self.clip()?, self.settings);
        let mut abilities =
            Abilities::new(if in_loop { Steerage::InLoop } else { Steerage::Block });
        abilities.blocks_per_qp = block_side / SIDE;
        let mut pass =
            Pass::new(self.component, (schedule, clip.grid(SIDE)), abilities, &in_memory);
        (pass.analysis, pass.effort, pass.views.1) = (Some(&clip.analysis), effort, clip.cameras);
        Ok(pass)
    }

    fn propagate(&self, slope: f64) -> Result<Propagated> {
        let &Clip { cameras, frames, .. } = self.clip()?;
        let used: BTreeSet<_> =
            self.pictures.iter().flat_map(PictureInfo::all_references).collect();
        let mut group = Group::new(0..frames);
        group.pictures.clone_from(&self.pictures);
        group.pictures.iter_mut().for_each(|it| it.is_reference = used.contains(&it.id));
        let keys = self.pictures.iter().filter(|it| it.is_key()).map(|it| it.id.instant);
        let outline = Outline::regular(frames, frames, None).with_keys(keys);
        let schedule = Schedule::new(outline, cameras, vec![group]);

        let stage = Propagate::default();
        let mut copies =
            stage.start(&self.pass(&schedule)?, slope as f32)?.expect("it counts copies");
        let pictures = schedule.pictures().map(|it| Ok((it.id, (it.clone(), copies.plan(it)?))));
        let pictures = pictures.collect::<Result<_>>()?;
        drop(copies);
        Ok(Propagated { schedule, pictures })
    }

    fn plan(&self, id: PictureId, slope: f64) -> Result<(&PictureInfo, Plan)> {
        let Some(Propagated { schedule, pictures }) = &self.propagated else {
            return Err(Failure::illegal("vb_planner_propagate", "still to come", "called first"));
        };
        let name = format!("frame {} of camera {}", id.instant, id.view);
        let (info, copies) =
            pictures.get(&id).ok_or_else(|| Failure::illegal(&name, "unknown", "added"))?;
        let (mut pacer, frame, block) =
            (Pacer::steady(slope), Cascade::default(), Weighted::default());
        let planner =
            StreamPlanner::new(self.pass(schedule)?, Level::Slope(&mut pacer), &frame, &block)?;
        let plan = planner.with_frames(Box::new(Known(copies))).plan(info, |_| Ok(None))?;
        Ok((info, plan))
    }

    /// The blocks of the caller's size. Those of the analysis in each share their QP and lambda.
    fn blocks(&self, plan: &Plan) -> Result<Vec<VbBlockPlan>> {
        let (fine, grid) = (self.clip()?.grid(SIDE), self.clip()?.grid(self.settings.block_side));
        let within = |index: usize, end: usize| {
            index * grid.side / SIDE..((index + 1) * grid.side / SIDE).min(end)
        };
        let block = |index: usize| {
            let columns = within(index % grid.columns, fine.columns);
            let parts: Vec<BlockPlan> = within(index / grid.columns, fine.rows)
                .flat_map(|y| columns.clone().map(move |x| y * fine.columns + x))
                .map(|at| plan.blocks.get(at).copied().unwrap_or_else(|| BlockPlan::new(plan.qp)))
                .collect();
            let scales = parts.iter().map(|it| f64::from(it.lambda / it.cost_lambda));
            VbBlockPlan {
                qp: parts[0].qp.clamp(0.0, COARSEST_QP).into(),
                lambda: f64::from(parts[0].lambda) * self.settings.unit,
                cost_scale: scales.sum::<f64>() / parts.len() as f64,
            }
        };
        Ok((0..grid.blocks()).map(block).collect())
    }
}

pub(super) fn check_slope(slope: f64) -> Result<f64> {
    match (-60.0..=120.0).contains(&slope) {
        true => Ok(slope),
        false => Err(Failure::illegal("slope", slope, "from -60 to 120")),
    }
}

/// Makes an empty planner for `component`, which is `VB_TEXTURE` or `VB_DEPTH`, for you to free.
/// Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_planner_new(
    settings: Option<&VbAutoSettings>,
    component: u32,
    planner: Option<&mut MaybeUninit<*mut VbPlanner>>,
) -> VbStatus {
    create("planner", planner, || {
        Ok(VbPlanner {
            component: self::component(component)?,
            settings: Settings::new(settings)?,
            pictures: Vec::new(),
            halved: BTreeMap::new(),
            clip: None,
            propagated: None,
        })
    })
}

/// Frees a planner that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_planner_free(planner: Option<Box<VbPlanner>>) {
    drop(planner);
}

/// Looks ahead at one picture: how well each block is predicted, from where, and what its errors
/// cost. Add each picture after its references, as in your coding order. Of `view`, only the
/// originals are read. Cameras that move have another `rig` for each frame.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_planner_add(
    planner: Option<&mut VbPlanner>,
    rig: Option<&VbRig>,
    picture: Option<&VbPlannedPicture>,
    view: Option<&VbView>,
) -> VbStatus {
    guard(|| {
        let (rig, picture) = (given("rig", rig)?, given("picture", picture)?);
        check_reserved("picture", &picture.reserved)?;
        // SAFETY: the header's contract.
        let shot = unsafe { given("view", view)?.shot(rig, picture.camera as usize) }?;
        given("planner", planner)?.add(rig, picture, &shot)
    })
}

/// Passes each block's weight on to its references, from the last picture to the first, for a pass
/// at about `slope`. Call it after the last `vb_planner_add`, and again before each pass.
#[unsafe(no_mangle)]
pub extern "C" fn vb_planner_propagate(planner: Option<&mut VbPlanner>, slope: f64) -> VbStatus {
    guard(|| {
        let planner = given("planner", planner)?;
        planner.propagated = Some(planner.propagate(check_slope(slope)?)?);
        Ok(())
    })
}

/// Writes the plan of one picture at `slope`, and those of its squares of `block_side` in raster
/// order. The last row and column of squares may be cut short, and `count` includes them. Threads
/// may share `planner`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_planner_plan(
    planner: Option<&VbPlanner>,
    camera: u32,
    frame: u32,
    slope: f64,
    picture: Option<&mut MaybeUninit<VbPicturePlan>>,
    blocks: *mut VbBlockPlan,
    count: usize,
) -> VbStatus {
    answer("picture", picture, || {
        let (planner, id) = (
            given("planner", planner)?,
            PictureId { instant: frame as usize, view: camera as usize },
        );
        let ((info, plan), settings) = (planner.plan(id, check_slope(slope)?)?, planner.settings);
        let found = planner.blocks(&plan)?;
        // SAFETY: the header's contract.
        unsafe { Output::new("blocks", blocks, count, found.len()) }?.fill(found);
        let is_judged = settings.in_loop && Weighted::judges_at(slope as f32);
        Ok(VbPicturePlan {
            qp: plan.qp.clamp(0.0, COARSEST_QP).into(),
            lambda: f64::from(plan.lambda) * settings.unit,
            qp_tolerance: plan.qp_tolerance.unwrap_or(0.0).into(),
            frame,
            role: info.role() as u32,
            deblock: plan.smooths.into(),
            rendered: (is_judged && planner.component == Component::Depth).into(),
            effort: settings.effort as u32,
            cameras: planner.clip()?.cameras as u32,
            reserved: [0; 4],
        })
    })
}

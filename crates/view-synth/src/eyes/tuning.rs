//! The constants that shape the picture. The player's shaders have the same.
//!
//! They were chosen by looking at robot, temple and corridor, and by warping a view onto its real
//! neighbour in the four MPEG clips and in Middlebury's Art, Books and Reindeer.

/// The share of the last frame's depth that is kept where the picture stands still.
pub(super) const STEADINESS: f32 = 0.75;
/// Between these changes in luma, a place goes from standing still to moving.
pub(super) const MOTION: [f32; 2] = [2.0, 8.0];
/// Between these magnifications, a surface goes from seen to being the unseen side of an object.
pub(super) const STRETCH: [f32; 2] = [2.5, 5.0];
/// An outline fades over so many pixels, and so does the picture's own edge.
pub(super) const FADE: f32 = 2.0;
/// What is nearer than the background by this share of the range of depth fills with half the weight.
pub(super) const BACKGROUND_DEPTH: f32 = 0.15;
/// Between these differences in nearness, the nearer of two views comes to hide the other.
pub(super) const HIDING: [f32; 2] = [0.2, 0.4];

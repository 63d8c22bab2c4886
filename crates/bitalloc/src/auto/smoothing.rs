//! Which textures are filtered along their motion before they are coded, and how much.

use steer::{Abilities, Effort, Role, Schedule, Smoothing, Steerage};

/// The strength at slope 40, and how it grows with the slope. All fitted on the one-view clips.
const STRENGTH_AT_40: f32 = 97.0;
const SLOPES_TO_DOUBLE: f32 = 5.0;
/// A picture takes in this part of those that draw on it, on each side, and at most so many: any
/// other picture, and a key picture.
const PART_OF_SPAN: f32 = 0.4;
const MOST_NEIGHBOURS: [usize; 2] = [2, 4];

/// The pictures of a stream of textures that are worth filtering for a pass at about `slope`. A host
/// that picks its own types has its own filter, or none that knows them.
pub fn smoothings(
    schedule: &Schedule,
    host: &Abilities,
    effort: Effort,
    slope: f32,
) -> Vec<Smoothing> {
    let Schedule { outline, groups, .. } = schedule;
    if host.steerage == Steerage::Stream {
        return Vec::new();
    }
    let strength = (STRENGTH_AT_40 * ((slope - 40.0) / SLOPES_TO_DOUBLE).exp2()).clamp(1e-3, 1e3);
    let mut smoothings = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        let next = groups.get(index + 1).filter(|next| !outline.is_key(next.instants.start));
        for picture in &group.pictures {
            let instant = picture.id.instant;
            // Those up to its own references are the pictures that draw on it.
            let [before, after] = match (picture.role(), picture.nearest_references()) {
                (Role::Intra, _) => [0, next.map_or(0, |next| next.instants.len())],
                (Role::Anchor, _) => {
                    [group.instants.len(), next.map_or(0, |next| next.instants.len())]
                }
                (Role::Reference, [Some(past), Some(future), _]) => {
                    [instant - past.instant, future.instant - instant]
                }
                _ => continue,
            };
            let most = match (effort, picture.is_key()) {
                (Effort::Fast, false) => 0,
                (_, is_key) => MOST_NEIGHBOURS[usize::from(is_key)],
            };
            let radius = |span: usize| ((span as f32 * PART_OF_SPAN) as usize).min(most);
            let instants = instant - radius(before)..instant + radius(after) + 1;
            if instants.len() > 1 {
                smoothings.push(Smoothing { id: picture.id, instants, strength });
            }
        }
    }
    smoothings
}

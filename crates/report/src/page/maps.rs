//! Each view's maps: distortion weights, QPs and layers.

use std::num::NonZeroUsize;

use hosts::Kind;
use maud::{Markup, PreEscaped, html};
use mvd::{Scene, Size};
use view_synth::measure::ViewFrame;
use vsd_model::{Rig, WeightMap};

use super::images::{self, Scale};
use super::stills::Still;
use super::{SHOWN, StreamLog, section, spread, switch, view_name};

const MAX_VIEWS: usize = 3;
const BOUNDS: Size = Size::new(512, 512);
/// A weight as a power of ten. The scale is fixed, so that reports can be compared.
const WEIGHTS: Scale = Scale { colours: colorous::INFERNO, low: -3.0, high: 1.0 };

struct Maps<'a> {
    scene: &'a Scene,
    logs: &'a [StreamLog],
    /// `None` for cameras that the model does not cover.
    rig: Option<&'a Rig>,
}

pub(super) fn maps(scene: &Scene, rig: Option<&Rig>, logs: &[StreamLog], still: &Still) -> Markup {
    let [original, coded] = &still.views;
    let maps = Maps { scene, logs, rig };
    let views = spread(&(0..original.len()).collect::<Vec<_>>(), MAX_VIEWS);
    let panels = parallel::each(&views, |&view| maps.of_view(view, &original[view], &coded[view]));
    let first = views.iter().position(|&view| maps.layers(view).is_some()).unwrap_or(0);
    let choices: Vec<_> = views.iter().map(|&it| (it.to_string(), view_name(scene, it))).collect();
    let content = html! {
        @if views.len() > 1 { (switch("view", &choices, first)) }
        @for (index, (view, panel)) in views.iter().zip(panels).enumerate() {
            div.maps data-view=(view) hidden[index != first] { (panel) }
        }
    };
    let explanation = format!(
        "Frame {}, the typical one. QPs and layers are those of frame {SHOWN}, which has no skipped \
         macroblocks. An error in depth moves a pixel sideways, which shows only where the texture \
         changes: its weight is the squared error in the viewpoints for each squared level of depth.",
        still.frame
    );
    section("Inside a view", &explanation, &content)
}

impl Maps<'_> {
    fn of_view(&self, view: usize, original: &ViewFrame, coded: &ViewFrame) -> Markup {
        let factor = images::shrinkage(self.scene.size(), BOUNDS);
        let greys = html! { div.legend { span { "far" } i.greys {} span { "near" } } };
        let maps = [
            Some(self.card(
                "Coded texture",
                &images::photo(&coded.texture, self.scene.colour(), factor),
                None,
                html! {},
            )),
            Some(self.card("Coded depth", &images::grey(&coded.depth, factor), None, greys)),
            self.weights(view, original, (2 * factor).max(4)),
            self.qps(view, Kind::Texture, &format!("Texture QP in frame {SHOWN}")),
            self.qps(view, Kind::Depth, &format!("Depth QP in frame {SHOWN}")),
            self.layers(view),
        ];
        html! { @for map in maps.into_iter().flatten() { (map) } }
    }

    fn weights(&self, view: usize, original: &ViewFrame, block: usize) -> Option<Markup> {
        let sensitivity = self.rig?.sensitivity(view);
        let map = WeightMap::new(original.texture.luma().view(), sensitivity).ok()?;
        let sums = map.block_sums(NonZeroUsize::new(block)?);
        let powers = sums.iter().map(|sum| (sum / (block * block) as f64).log10());
        let url = WEIGHTS.paint(Size::new(sums.ncols(), sums.nrows()), powers);
        let [low, high] = [WEIGHTS.low, WEIGHTS.high].map(|it| 10f64.powf(it).to_string());
        Some(self.card(
            "Distortion weight of depth",
            &url,
            Some(block),
            WEIGHTS.legend(&low, &high),
        ))
    }

    /// All views share a scale, on which a finer QP is brighter.
    fn qps(&self, view: usize, kind: Kind, title: &str) -> Option<Markup> {
        let size = self.scene.size().mask();
        let logs = self.logs.iter().filter(|log| log.stream.kind == kind);
        let shown = logs.flat_map(|log| &log.pictures).filter(|it| it.instant == SHOWN);
        let maps = shown.filter_map(|it| Some((it.view, it.qps.as_ref()?)));
        let (_, qps) = maps.clone().find(|(it, qps)| *it == view && qps.len() == size.area())?;
        if qps.iter().all(|&qp| qp == qps[0]) {
            return Some(html! {
                figure.card {
                    figcaption { (title) }
                    div.map.uniform style=(self.shape()) {
                        p.value { (qps[0]) } p.remark { "in every macroblock" }
                    }
                }
            });
        }
        let all = maps.flat_map(|(_, qps)| qps.iter().copied());
        let (coarsest, finest) = (all.clone().max()?, all.min()?);
        let scale = Scale { colours: colorous::VIRIDIS, low: coarsest.into(), high: finest.into() };
        let url = scale.paint(size, qps.iter().map(|&qp| qp.into()));
        let mean = qps.iter().map(|&qp| f64::from(qp)).sum::<f64>() / qps.len() as f64;
        let legend = scale.legend(&coarsest.to_string(), &finest.to_string());
        Some(self.card(&format!("{title}, mean {mean:.1}"), &url, Some(16), legend))
    }

    fn layers(&self, view: usize) -> Option<Markup> {
        let (_, layers) = self.logs.iter().flat_map(|log| &log.layers).find(|it| it.0 == view)?;
        let last = *layers.data().iter().max()?;
        let scale = Scale { colours: colorous::PLASMA, low: last.into(), high: 0.0 };
        let url = scale.paint(layers.size(), layers.data().iter().map(|&layer| layer.into()));
        let legend = scale.legend(&format!("{}, dropped first", last + 1), "1, nearest");
        Some(self.card("Layers", &url, Some(16), legend))
    }

    /// The picture's proportions, as CSS.
    fn shape(&self) -> String {
        let Size { width, height } = self.scene.size();
        format!("aspect-ratio:{width}/{height}")
    }

    /// A map of blocks of `block` samples a side is cut where the picture ends.
    fn card(&self, title: &str, url: &str, block: Option<usize>, legend: Markup) -> Markup {
        let width = self.scene.size().width;
        let overhang = block.map(|block| {
            format!("width:{:.2}%", 100.0 * width.next_multiple_of(block) as f64 / width as f64)
        });
        html! {
            figure.card {
                figcaption { (title) }
                div.map style=(self.shape()) {
                    img.blocks[block.is_some()] alt=(title) style=[overhang] src=(PreEscaped(url));
                }
                (legend)
            }
        }
    }
}

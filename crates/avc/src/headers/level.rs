//! The levels of table A-1.

use crate::Config;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    pub(crate) idc: u32,
    macroblocks_per_second: usize,
    macroblocks: usize,
    buffer_macroblocks: usize,
    /// For the Main profile; High allows a quarter more.
    kbps: usize,
}

const fn level(idc: u32, [per_second, macroblocks, buffer, kbps]: [usize; 4]) -> Level {
    Level { idc, macroblocks_per_second: per_second, macroblocks, buffer_macroblocks: buffer, kbps }
}

const HIGHEST: Level = level(62, [16_711_680, 139_264, 696_320, 800_000]);

const LEVELS: [Level; 18] = [
    level(10, [1_485, 99, 396, 64]),
    level(11, [3_000, 396, 900, 192]),
    level(12, [6_000, 396, 2_376, 384]),
    level(13, [11_880, 396, 2_376, 768]),
    level(20, [11_880, 396, 2_376, 2_000]),
    level(21, [19_800, 792, 4_752, 4_000]),
    level(22, [20_250, 1_620, 8_100, 4_000]),
    level(30, [40_500, 1_620, 8_100, 10_000]),
    level(31, [108_000, 3_600, 18_000, 14_000]),
    level(32, [216_000, 5_120, 20_480, 20_000]),
    level(40, [245_760, 8_192, 32_768, 20_000]),
    level(41, [245_760, 8_192, 32_768, 50_000]),
    level(42, [522_240, 8_704, 34_816, 50_000]),
    level(50, [589_824, 22_080, 110_400, 135_000]),
    level(51, [983_040, 36_864, 184_320, 240_000]),
    level(52, [2_073_600, 36_864, 184_320, 240_000]),
    level(60, [4_177_920, 139_264, 696_320, 240_000]),
    level(61, [8_355_840, 139_264, 696_320, 480_000]),
];

impl Level {
    /// The lowest level that holds the stream and `frames` in its buffer, or else the highest.
    pub(crate) fn of(config: &Config, frames: usize) -> Self {
        let (columns, rows) = config.macroblocks();
        let (instants, seconds) = config.frame_rate;
        let pictures_per_second = config.views as f64 * f64::from(instants) / f64::from(seconds);
        let fits = |level: &Self| {
            let most_pictures = if level.idc < 60 { 172.0 } else { 300.0 };
            columns * rows <= level.macroblocks
                && columns.max(rows).pow(2) <= 8 * level.macroblocks
                && frames * columns * rows <= level.buffer_macroblocks
                && pictures_per_second <= most_pictures
                && pictures_per_second * (columns * rows) as f64
                    <= level.macroblocks_per_second as f64
                && config.peak_kbps.is_none_or(|kbps| kbps <= 1.25 * level.kbps as f64)
        };
        LEVELS.into_iter().find(fits).unwrap_or(HIGHEST)
    }

    /// Vertical vectors stay under this many samples.
    pub(crate) fn vertical_range(self) -> isize {
        match self.idc {
            ..=10 => 64,
            11..=20 => 128,
            21..=30 => 256,
            _ => 512,
        }
    }
}

/// The most frames of this size that any level's buffer holds.
pub(crate) fn buffer_limit(config: &Config) -> usize {
    let (columns, rows) = config.macroblocks();
    (HIGHEST.buffer_macroblocks / (columns * rows)).min(16)
}

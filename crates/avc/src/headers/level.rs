//! The levels of table A-1.

use crate::Config;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    pub(crate) idc: u32,
    macroblocks_per_second: usize,
    macroblocks: usize,
    buffer_macroblocks: usize,
    /// MaxBR and MaxCPB, for the Main profile.
    kbps: usize,
    buffer_kbit: usize,
}

const fn level(idc: u32, [per_second, macroblocks, buffer, kbps, kbit]: [usize; 5]) -> Level {
    Level {
        idc,
        macroblocks_per_second: per_second,
        macroblocks,
        buffer_macroblocks: buffer,
        kbps,
        buffer_kbit: kbit,
    }
}

/// The bits that the High profiles allow for each kbit of the table.
const HIGH_PROFILE_KBIT: f64 = 1250.0;

const HIGHEST: Level = level(62, [16_711_680, 139_264, 696_320, 800_000, 800_000]);

const LEVELS: [Level; 18] = [
    level(10, [1_485, 99, 396, 64, 175]),
    level(11, [3_000, 396, 900, 192, 500]),
    level(12, [6_000, 396, 2_376, 384, 1_000]),
    level(13, [11_880, 396, 2_376, 768, 2_000]),
    level(20, [11_880, 396, 2_376, 2_000, 2_000]),
    level(21, [19_800, 792, 4_752, 4_000, 4_000]),
    level(22, [20_250, 1_620, 8_100, 4_000, 4_000]),
    level(30, [40_500, 1_620, 8_100, 10_000, 10_000]),
    level(31, [108_000, 3_600, 18_000, 14_000, 14_000]),
    level(32, [216_000, 5_120, 20_480, 20_000, 20_000]),
    level(40, [245_760, 8_192, 32_768, 20_000, 25_000]),
    level(41, [245_760, 8_192, 32_768, 50_000, 62_500]),
    level(42, [522_240, 8_704, 34_816, 50_000, 62_500]),
    level(50, [589_824, 22_080, 110_400, 135_000, 135_000]),
    level(51, [983_040, 36_864, 184_320, 240_000, 240_000]),
    level(52, [2_073_600, 36_864, 184_320, 240_000, 240_000]),
    level(60, [4_177_920, 139_264, 696_320, 240_000, 240_000]),
    level(61, [8_355_840, 139_264, 696_320, 480_000, 480_000]),
];

impl Level {
    /// The lowest level that holds the stream and `frames` in its buffer, or else the highest.
    pub(crate) fn of(config: &Config, frames: usize) -> Self {
        Self::carrying(config, frames, &[])
    }

    /// The same for a stream whose access units have `sizes`, in bytes and in coding order.
    pub(crate) fn carrying(config: &Config, frames: usize, sizes: &[usize]) -> Self {
        let (columns, rows) = config.macroblocks();
        let (instants, seconds) = config.frame_rate;
        let per_second = config.plain_views() as f64 * f64::from(instants) / f64::from(seconds);
        let stated = 1000.0 * config.peak_kbps.unwrap_or(0.0);
        let peak = busiest_second(sizes, per_second).max(stated);
        let fits = |level: &Self| {
            columns * rows <= level.macroblocks
                && columns.max(rows).pow(2) <= 8 * level.macroblocks
                && frames * columns * rows <= level.buffer_macroblocks
                && per_second <= level.most_pictures()
                && per_second * (columns * rows) as f64 <= level.macroblocks_per_second as f64
                && peak <= HIGH_PROFILE_KBIT * level.kbps as f64
                && level.buffers(sizes, per_second)
                && level.is_compressed_enough(sizes, per_second, columns * rows)
        };
        LEVELS.into_iter().find(fits).unwrap_or(HIGHEST)
    }

    fn most_pictures(self) -> f64 {
        if self.idc < 60 { 172.0 } else { 300.0 }
    }

    /// Whether a buffer of MaxCPB that starts full, and fills at MaxBR, has each picture in time.
    fn buffers(self, sizes: &[usize], per_second: f64) -> bool {
        let capacity = HIGH_PROFILE_KBIT * self.buffer_kbit as f64;
        let inflow = HIGH_PROFILE_KBIT * self.kbps as f64 / per_second;
        let mut fullness = capacity;
        sizes.iter().all(|&bytes| {
            fullness = (fullness + inflow).min(capacity) - 8.0 * bytes as f64;
            fullness >= 0.0
        })
    }

    /// MinCR: a picture takes at most a part of the raw samples that can be decoded in its time.
    fn is_compressed_enough(self, sizes: &[usize], per_second: f64, macroblocks: usize) -> bool {
        let ratio = if (31..=40).contains(&self.idc) { 4.0 } else { 2.0 };
        let speed = self.macroblocks_per_second as f64;
        let first = (speed / self.most_pictures()).max(macroblocks as f64);
        let decodable = std::iter::once(first).chain(std::iter::repeat(speed / per_second));
        sizes.iter().zip(decodable).all(|(&bytes, count)| bytes as f64 <= 384.0 * count / ratio)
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

/// The highest rate over a second, or over the whole of a shorter stream, in bits a second.
fn busiest_second(sizes: &[usize], per_second: f64) -> f64 {
    let count = (per_second.round() as usize).min(sizes.len()).max(1);
    let sums = sizes.windows(count).map(|second| second.iter().map(|&bytes| bytes as f64).sum());
    8.0 * sums.fold(0.0, f64::max) * per_second / count as f64
}

/// What a stream asks of a decoder's picture buffer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BufferNeeds {
    pub(crate) references: usize,
    pub(crate) frames: usize,
    pub(crate) reorder: usize,
}

/// The most frames of this size that any level's buffer holds.
pub(crate) fn buffer_limit(config: &Config) -> usize {
    let (columns, rows) = config.macroblocks();
    (HIGHEST.buffer_macroblocks / (columns * rows)).min(16)
}

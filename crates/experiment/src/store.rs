//! The results folder. Each finished point is an output folder in it, named for all that decided its result.
//!
//! Processes share it without locks, which NFS may lack and a killed job would keep. A point appears by one rename and
//! never changes, so if two processes make the same point, the first to finish wins and the other takes its result.

use std::fs::{self, File};
use std::io::{self, Read};
use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use mvd::{Plane, Scene, VideoFile};
use package::output::{self, OutputFolder};
use package::{Error, IoContext, Manifest, Result};
use parallel::Progress;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::Outcome;
use crate::scoring::Measured;

const MARKER: &str = ".viewbits-experiment";
const RESULT_FILE: &str = "result.json";
const KEY_LENGTH: usize = 32;

/// Makes a point or a score in a folder.
pub(crate) type Make<'a, T, E> =
    dyn Fn(&OutputFolder, &dyn Progress) -> std::result::Result<T, E> + 'a;

/// A folder in the results, which holds folders that are named for what decided them.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Points,
    /// What is measured after an encode.
    Scores,
}

impl Shelf {
    const BOTH: [Self; 2] = [Self::Points, Self::Scores];

    fn name(self) -> &'static str {
        match self {
            Self::Points => "points",
            Self::Scores => "scores",
        }
    }
}

/// Its points have results of type `O`.
pub(crate) struct Store<O> {
    root: PathBuf,
    /// A digest of the running program. The version alone would miss a change to the code.
    pub(crate) build: u64,
    any_build: bool,
    /// The folders on both shelves when the store was opened, in order.
    earlier: Vec<String>,
    outcome: PhantomData<O>,
}

impl<O: Outcome> Store<O> {
    /// Takes a folder that is new, empty or an earlier experiment's, and writes nothing yet.
    pub(crate) fn open(root: &Path, library: Option<&Path>, any_build: bool) -> Result<Self> {
        // In this order, because another process writes the marker before all else.
        if root.exists()
            && !output::entries(root).is_ok_and(|entries| entries.is_empty())
            && !root.join(MARKER).exists()
        {
            return Err(output::occupied(
                root,
                "it exists, and is not the results folder of an experiment",
            ));
        }
        let program = library.map_or_else(running_program, |path| Ok(path.into()))?;
        let build = digest_of_file(&program).reading(&program)?;
        let on_shelf = |shelf: &'static str| {
            let names = output::entries(&root.join(shelf)).unwrap_or_default();
            names.into_iter().map(move |name| format!("{shelf}/{}", name.to_string_lossy()))
        };
        let earlier = Shelf::BOTH.map(Shelf::name).into_iter().flat_map(on_shelf).collect();
        Ok(Self { root: root.into(), build, any_build, earlier, outcome: PhantomData })
    }

    /// The path of `name` in the results, which is made a results folder if it is none yet.
    fn claim(&self, name: &str) -> Result<PathBuf> {
        let marker = self.root.join(MARKER);
        if !marker.exists() {
            fs::create_dir_all(&self.root).writing(&self.root)?;
            fs::write(&marker, "").writing(&marker)?;
        }
        Ok(self.root.join(name))
    }

    /// The folder within the results of what `inputs` decide. `program` is a [`program_digest`], and
    /// counts as part of the build.
    pub(crate) fn folder(
        &self,
        shelf: Shelf,
        inputs: &impl Serialize,
        program: Option<u64>,
    ) -> String {
        let key = xxh3_128(json!(inputs).to_string().as_bytes());
        let build = self.build ^ program.unwrap_or(0);
        let own = format!("{}/{key:0KEY_LENGTH$x}-{build:016x}", shelf.name());
        self.any_build.then(|| self.substitute(&own)).flatten().unwrap_or(own)
    }

    /// Whether the point is missing only because another build made it.
    pub(crate) fn is_outdated(&self, folder: &str) -> bool {
        self.substitute(folder).is_some()
    }

    /// For a folder that is not finished, the same one by another build.
    fn substitute(&self, folder: &str) -> Option<String> {
        let (key, _) = folder.rsplit_once('-').filter(|_| !self.is_finished(folder))?;
        let from_key = &self.earlier[self.earlier.partition_point(|name| **name < *key)..];
        let mut builds = from_key.iter().take_while(|name| name.starts_with(key));
        builds.find(|other| self.is_finished(other)).cloned()
    }

    pub(crate) fn path(&self, folder: &str) -> PathBuf {
        self.root.join(folder)
    }

    pub(crate) fn manifest(&self, folder: &str) -> Result<Manifest> {
        Manifest::read(&self.path(folder))
    }

    /// The result in a finished folder.
    pub(crate) fn read<T: DeserializeOwned>(&self, folder: &str) -> Option<T> {
        serde_json::from_slice(&fs::read(self.path(folder).join(RESULT_FILE)).ok()?).ok()
    }

    fn is_finished(&self, folder: &str) -> bool {
        match folder.starts_with(Shelf::Points.name()) {
            true => self.read::<O>(folder).is_some(),
            false => self.read::<Measured>(folder).is_some(),
        }
    }

    /// Makes a folder, and returns the result that is then stored.
    pub(crate) fn make<T: Serialize + DeserializeOwned, E: From<Error>>(
        &self,
        folder: &str,
        make: &Make<'_, T, E>,
        progress: &dyn Progress,
    ) -> std::result::Result<T, E> {
        let attempt = || -> std::result::Result<T, E> {
            let output = OutputFolder::contested(&self.claim(folder)?)?;
            let made = make(&output, progress)?;
            output::write_json(&output.path().join(RESULT_FILE), &made)?;
            output.commit_unless(|| self.is_finished(folder))?;
            Ok(made)
        };
        // Whoever finished first may have removed our work as a leftover, and made us fail.
        let attempted = attempt();
        self.read(folder).map_or(attempted, Ok)
    }

    /// Keeps the reason for a refusal, for whoever gathers the results.
    pub(crate) fn refuse(&self, folder: &str, reason: &str) -> Result<()> {
        self.write(&format!("{folder}.refused"), reason)
    }

    pub(crate) fn refusal(&self, folder: &str) -> Option<String> {
        fs::read_to_string(self.root.join(format!("{folder}.refused"))).ok()
    }

    /// Removes the unfinished work on points that are finished. Any other may be a running job's.
    ///
    /// Listing the folder also makes an NFS client see what other machines have added.
    pub(crate) fn remove_leftovers(&self) {
        for shelf in Shelf::BOTH.map(Shelf::name) {
            for (path, name) in output::contenders(&self.root.join(shelf)) {
                if self.is_finished(&format!("{shelf}/{name}")) {
                    // Another process may be removing it too, and the next run tries again.
                    let _ = fs::remove_dir_all(path);
                }
            }
        }
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        output::replace_file(&self.claim(name)?, |path| fs::write(path, content).writing(path))
    }

    pub(crate) fn remove(&self, name: &str) -> Result<()> {
        let path = self.root.join(name);
        match fs::remove_file(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed.writing(&path),
        }
    }
}

/// What a scene holds, without the names and dates of its files.
pub(crate) fn content(scene: &Scene) -> Result<Value> {
    let digest = |video: &VideoFile| {
        let (mut reader, mut hasher) = (video.reader()?, Xxh3::new());
        for frame in 0..scene.frames() {
            parallel::checkpoint();
            let picture = reader.read(frame)?;
            let planes = [picture.luma()].into_iter().chain(picture.chroma().into_iter().flatten());
            planes.map(Plane::data).for_each(|samples| hasher.update(samples));
        }
        Ok(format!("{:x}", hasher.digest128()))
    };
    let mut views = Vec::new();
    for view in scene.views() {
        let videos = [&view.texture, &view.depth].into_iter().chain(&view.mask);
        views.push(json!([view.id, videos.map(digest).collect::<Result<Vec<_>>>()?]));
    }
    let (size, cameras) = (scene.size(), scene.cameras().truncated(scene.frames()));
    Ok(json!([size.width, size.height, scene.fps(), scene.frames(), cameras, views]))
}

/// Where the running program can be read. On Linux that holds even after a new build has replaced it.
pub(crate) fn running_program() -> Result<PathBuf> {
    match Path::new("/proc/self/exe") {
        link if link.exists() => Ok(link.into()),
        _ => std::env::current_exe().reading(Path::new("the running program")),
    }
}

/// A digest of the file that runs under this name. `None` if there is none to read.
pub(crate) fn program_digest(name: &str) -> Option<u64> {
    digest_of_file(&which::which(name).ok()?).ok()
}

fn digest_of_file(path: &Path) -> io::Result<u64> {
    let (mut file, mut hasher, mut chunk) = (File::open(path)?, Xxh3::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut chunk)? {
            0 => return Ok(hasher.digest()),
            count => hasher.update(&chunk[..count]),
        }
    }
}

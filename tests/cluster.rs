//! An experiment whose jobs run apart: by hand, and on Slurm.

use std::fs;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use crate::sandbox::{BINARY, SIZE, Sandbox, column, finish};

const RUN: &str = "experiment sweep.toml -o results";

/// Nine jobs, the last of which codes a master for two methods.
const SWEEP: &str = "
    scenes = ['in/scene.toml']
    qps = [24, 28, 32, 36]
    frames = 2
    methods = [
        'fixed-qp',
        { label = 'apart', simulcast = true },
        { label = 'cut', qps = [22], scalable = true, extract = { points = 4 } },
        { label = '5:1', qps = [22], scalable = true, extract = { points = 4, method = 'fixed-ratio' } },
    ]";

fn start(mut command: Command) -> Child {
    command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
}

/// The numbers that `--list` prints.
fn missing(sandbox: &Sandbox) -> Vec<usize> {
    let list = sandbox.run(&format!("{RUN} --list")).0;
    list.lines().map(|line| line.split_once('\t').unwrap().0.parse().unwrap()).collect()
}

/// How many points are in the making, or were when their job was killed.
fn unfinished_work(sandbox: &Sandbox, results: &str) -> usize {
    let entries = fs::read_dir(sandbox.path(results).join("points")).into_iter().flatten();
    entries.flatten().filter(|it| it.file_name().to_string_lossy().contains("partial")).count()
}

/// Compares all but the times with a run in one process.
#[track_caller]
fn assert_equals_a_local_run(sandbox: &Sandbox, folder: &str, results: &Value) {
    let local = sandbox.json("experiment sweep.toml -o local");
    for (list, fields) in [
        ("comparisons", ["label", "bd_rate_percent", "bd_psnr", "rate_error_percent"]),
        ("points", ["label", "kbps", "psnr", "folder"]),
    ] {
        for field in fields {
            assert_eq!(column(&results[list], field), column(&local[list], field), "{field}");
        }
    }
    assert!(local["comparisons"][1]["bd_rate_percent"].is_number());
    assert!(sandbox.read(&format!("{folder}/report.html")) == sandbox.read("local/report.html"));
}

#[test]
fn jobs_that_race_in_one_folder_give_a_local_runs_table() {
    let sandbox = Sandbox::new();
    sandbox.write("sweep.toml", SWEEP);
    assert_eq!(missing(&sandbox), [1, 2, 3, 4, 5, 6, 7, 8, 9]);
    assert!(!sandbox.path("results").exists());

    let jobs = [9, 9, 9, 1, 1, 1, 1, 3, 4, 5, 6, 7, 8];
    for job in jobs.map(|job| start(sandbox.command(&format!("{RUN} --job {job} --threads 1")))) {
        assert!(job.wait_with_output().unwrap().status.success());
    }
    assert_eq!((missing(&sandbox), unfinished_work(&sandbox, "results")), (vec![2], 0));
    let last = &sandbox.json(&format!("{RUN} --list"))["jobs"][8];
    assert_eq!([&last["labels"], &last["finished"]], [&json!(["cut", "5:1"]), &json!(true)]);
    assert!(!sandbox.path("results/points.csv").exists());

    let results = sandbox.json(RUN);
    let expected: Value = (0..16).map(|point| point != 1).collect();
    assert_eq!(column(&results["points"], "cached"), expected);
    assert_equals_a_local_run(&sandbox, "results", &results);
}

#[test]
fn a_job_opens_only_its_own_scene_and_repairs_its_point() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 1);
    let file = "scenes = ['in/scene.toml', 'gone.toml']\nmethods = ['fixed-qp']\nqps = [30]";
    sandbox.write("sweep.toml", file);
    let job = format!("{RUN} --job 1");
    let folder = sandbox.run(&job).0;
    assert_eq!(sandbox.json(&job)["points"][0]["cached"], true);
    sandbox.shorten(&format!("{}/result.json", folder.trim()), 9);
    assert_eq!(sandbox.json(&job)["points"][0]["cached"], false);
    assert_eq!(sandbox.json(&job)["points"][0]["cached"], true);
}

#[test]
fn wrong_usage_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("sweep.toml", SWEEP);
    for (flags, expected) in [
        ("--job 0", "jobs 1 to 9"),
        ("--job 10", "jobs 1 to 9"),
        ("--job 1 --list", "cannot be used with"),
        ("-- --time=5", "--slurm"),
        ("--slurm -- --array=1-2", "leave it out"),
        ("--slurm -- --cluster=other", "leave it out"),
    ] {
        sandbox.refuses(&format!("{RUN} {flags}"), &[expected]);
    }
    let (_, message) = finish(sandbox.command(RUN).arg("--slurm").env("PATH", ""), 1);
    assert!(message.contains("cannot run squeue"), "{message}");
}

#[cfg(unix)]
#[test]
fn a_killed_jobs_work_goes_once_its_point_is_finished_and_no_sooner() {
    let sandbox = Sandbox::new();
    crate::sandbox::lengthen(&sandbox);
    let methods = "[{ label = 'long', frames = 150 }, { label = 'short', frames = 1 }]";
    sandbox.write(
        "sweep.toml",
        format!("scenes = ['in/scene.toml']\nmethods = {methods}\nqps = [30]"),
    );
    let work = || unfinished_work(&sandbox, "results");
    let job = sandbox.command(&format!("{RUN} --job 1"));
    assert_eq!(crate::sandbox::interrupt(job, "KILL", || work() == 1), None);
    sandbox.run(&format!("{RUN} --job 2"));
    assert_eq!((missing(&sandbox), work()), (vec![1], 1));
    sandbox.run(&format!("{RUN} --job 1"));
    assert_eq!((missing(&sandbox), work()), (vec![], 0));
}

#[cfg(target_os = "linux")]
#[test]
fn points_of_another_build_are_kept_but_taken_only_on_request() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 1);
    sandbox.write("sweep.toml", "scenes = ['in/scene.toml']\nmethods = ['fixed-qp']\nqps = [30]");
    finish(sandbox.program("sh", "-c").args(["cp \"$0\" rebuilt && echo >> rebuilt", BINARY]), 0);
    let rebuilt = |flags: &str| {
        let program = sandbox.path("rebuilt");
        let arguments = format!("{RUN} --json {flags}");
        let (results, log) = finish(&mut sandbox.program(program.to_str().unwrap(), &arguments), 0);
        let cached =
            serde_json::from_str::<Value>(&results).unwrap()["points"][0]["cached"] == true;
        (cached, log.contains("--any-build"))
    };
    sandbox.run(RUN);
    assert_eq!(["--any-build", "", ""].map(rebuilt), [(true, false), (false, true), (true, false)]);
    assert_eq!(sandbox.json(RUN)["points"][0]["cached"], true);
}

#[cfg(target_os = "linux")]
mod slurm {
    use std::time::Duration;

    use super::*;
    use crate::sandbox::{interrupt, lengthen};

    const INSIDE: &str = "VIEWBITS_TEST_HAS_SLURM";

    /// Runs the calling test again beside a Slurm of its own, and `test` there.
    fn with_slurm(test: fn()) {
        if std::env::var_os(INSIDE).is_some() {
            return test();
        }
        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../.ci/slurm"));
        script.arg(std::env::current_exe().unwrap()).env(INSIDE, "1");
        script.args([
            std::thread::current().name().unwrap(),
            "--exact",
            "--ignored",
            "--nocapture",
        ]);
        assert!(finish(&mut script, 0).0.contains(" 1 passed"));
    }

    fn logs(sandbox: &Sandbox, results: &str) -> Vec<String> {
        let files = fs::read_dir(sandbox.path(results).join("slurm")).unwrap();
        let files = files.map(|entry| entry.unwrap().path());
        let logs = files.filter(|path| path.extension().is_some_and(|it| it == "log"));
        logs.map(|path| fs::read_to_string(path).unwrap()).collect()
    }

    #[test]
    #[ignore = "needs slurm-wlm and munge"]
    fn the_table_equals_a_local_runs_and_finished_jobs_stay_finished() {
        with_slurm(|| {
            let sandbox = Sandbox::new();
            sandbox.write("sweep.toml", SWEEP);
            let folder = "it's 100%a $done";
            let run = |flags: &str| {
                let mut command = sandbox.command("experiment sweep.toml --json -o");
                let results = finish(command.arg(folder).args(flags.split(' ')), 0).0;
                serde_json::from_str::<Value>(&results).unwrap()
            };
            run("--job 2");
            // The eight other jobs take two arrays here.
            let results = run("--slurm -- --time=5");
            let expected: Value = (0..16).map(|point| point == 1).collect();
            assert_eq!(column(&results["points"], "cached"), expected);
            assert_equals_a_local_run(&sandbox, folder, &results);
            run("--slurm");
            assert_eq!(logs(&sandbox, folder).len(), 8);
        });
    }

    #[test]
    #[ignore = "needs slurm-wlm and munge"]
    fn a_preempted_job_runs_again_though_its_submitter_has_gone() {
        with_slurm(|| {
            let sandbox = Sandbox::new();
            lengthen(&sandbox);
            let file =
                "scenes = ['in/scene.toml']\nmethods = ['fixed-qp']\nqps = [30]\nframes = 600";
            sandbox.write("sweep.toml", file);
            let submit = || sandbox.command(&format!("{RUN} --slurm"));
            let is_coding = || unfinished_work(&sandbox, "results") == 1;
            assert_eq!(interrupt(submit(), "INT", is_coding), Some(130));
            // So that it cannot finish first.
            finish(&mut sandbox.program("scancel", "--me --batch --signal=STOP"), 0);

            let mut waiter = submit();
            waiter.stderr(fs::File::create(sandbox.path("log")).unwrap()).stdout(Stdio::null());
            let mut waiter = waiter.spawn().unwrap();
            while !sandbox.text("log").contains("an earlier run submitted") {
                assert_eq!(waiter.try_wait().unwrap(), None, "{}", sandbox.text("log"));
                std::thread::sleep(Duration::from_millis(20));
            }
            finish(&mut sandbox.program("sbatch", "--partition urgent --exclusive --wrap true"), 0);
            assert!(waiter.wait().unwrap().success(), "{}", sandbox.text("log"));

            let logs = logs(&sandbox, "results");
            assert!(logs.len() == 2 && logs.concat().contains("PREEMPTION"), "{logs:?}");
            assert_eq!((missing(&sandbox), unfinished_work(&sandbox, "results")), (vec![], 0));
        });
    }

    #[test]
    #[ignore = "needs slurm-wlm and munge"]
    fn a_failing_job_is_tried_three_times_and_a_refused_one_once() {
        with_slurm(|| {
            let sandbox = Sandbox::with_scene(SIZE, 2, 1);
            let methods = "[{ label = 'wrong', method = 'ctc', rates = [1] }, 'fixed-qp']";
            let file = format!("scenes = ['in/scene.toml']\nmethods = {methods}\nqps = [30]");
            sandbox.write("sweep.toml", file);
            let submit = |options: &str, status| {
                finish(&mut sandbox.command(&format!("{RUN} --slurm -- {options}")), status).1
            };
            assert!(submit("--partition=none", 1).contains("invalid partition"));

            sandbox.write("results/points", "a file, which keeps every job from writing");
            let message = submit("", 1);
            assert!(message.contains("1, 2;") && message.contains("cannot write"), "{message}");
            assert_eq!(logs(&sandbox, "results").len(), 6);

            fs::remove_file(sandbox.path("results/points")).unwrap();
            let message = submit("", 2);
            assert!(message.contains("wrong on in at 1 kbit/s: a budget"), "{message}");
            assert_eq!((logs(&sandbox, "results").len(), missing(&sandbox)), (8, vec![1]));
        });
    }
}

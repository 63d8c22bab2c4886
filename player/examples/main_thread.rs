//! Plays a packed MP4 once in headless Chromium, and prints the main thread's CPU time for a frame.
//!
//! `cargo run -p viewbits-player --example main_thread -- CLIP.mp4 [CHROMIUM'S FLAGS]`

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::net::Ipv4Addr;
use std::process::{Child, ChildStdout, Command, Stdio};

use player::{Server, Site};
use serde_json::{Value, json};

/// Draws the first frame, which compiles the shaders.
const OPEN: &str = r#"(async () => {
  await customElements.whenDefined("viewbits-player");
  const player = globalThis.player = document.querySelector("viewbits-player");
  ["autoplay", "loop"].forEach((name) => player.removeAttribute(name));
  Object.assign(player, { muted: true, viewpoint: { x: 0.7, y: 0.3 } });
  player.load();
  await new Promise((resolve) => player.addEventListener("loadeddata", resolve));
})()"#;
/// Gives the number of frames that were drawn.
const PLAY: &str = r#"(async () => {
  let frames = 0;
  player.addEventListener("timeupdate", () => frames++);
  await player.play();
  await new Promise((resolve) => player.addEventListener("ended", resolve));
  return frames;
})()"#;

/// Chromium, spoken to in its DevTools protocol.
struct Browser {
    child: Child,
    answers: BufReader<ChildStdout>,
    session: Option<Value>,
}

impl Browser {
    fn call(&mut self, method: &str, params: Value) -> Result<Value, Box<dyn Error>> {
        let mut request = json!({ "id": 1, "method": method, "params": params });
        if let Some(session) = &self.session {
            request["sessionId"] = session.clone();
        }
        write!(self.child.stdin.as_ref().ok_or("no pipe")?, "{request}\0")?;
        loop {
            let mut message = Vec::new();
            self.answers.read_until(0, &mut message)?;
            let mut message: Value =
                serde_json::from_slice(message.strip_suffix(&[0]).ok_or("Chromium has ended")?)?;
            if message["id"] == 1 {
                return Ok(message["result"].take());
            }
        }
    }

    fn evaluate(&mut self, script: &str) -> Result<Value, Box<dyn Error>> {
        self.call("Runtime.evaluate", json!({ "expression": script, "awaitPromise": true }))
    }

    /// The CPU time of all the main thread's tasks so far.
    fn seconds(&mut self) -> Result<f64, Box<dyn Error>> {
        let all = self.call("Performance.getMetrics", json!({}))?;
        let tasks =
            all["metrics"].as_array().into_iter().flatten().find(|it| it["name"] == "TaskDuration");
        Ok(tasks.and_then(|it| it["value"].as_f64()).ok_or("Chromium tells no times")?)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let video = arguments.next().ok_or("name an MP4 that `pack` wrote")?.into();
    let server = Server::bind((Ipv4Addr::LOCALHOST, 0).into())?;
    let address = server.address();
    std::thread::spawn(move || server.serve(&Site { title: String::new(), video, report: None }));

    // It listens on descriptor 3 and answers on 4. With our server as its proxy, it reaches no other.
    let mut child = Command::new("sh")
        .args(["-c", r#"exec chromium "$@" 3<&0 4>&1 >/dev/null 2>&1"#, "sh"])
        .args(["--headless", "--remote-debugging-pipe", &format!("--proxy-server={address}")])
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let answers = BufReader::new(child.stdout.take().ok_or("no pipe")?);
    let mut browser = Browser { child, answers, session: None };
    let page = browser.call("Target.createTarget", json!({ "url": "about:blank" }))?;
    let attach = json!({ "targetId": page["targetId"], "flatten": true });
    browser.session = Some(browser.call("Target.attachToTarget", attach)?["sessionId"].take());
    browser.call("Page.navigate", json!({ "url": format!("http://{address}/") }))?;
    browser.evaluate(OPEN)?;
    browser.call("Performance.enable", json!({ "timeDomain": "threadTicks" }))?;
    let start = browser.seconds()?;
    let frames = browser.evaluate(PLAY)?["result"]["value"].as_f64().ok_or("it does not play")?;
    let milliseconds = 1000.0 * (browser.seconds()? - start) / frames;
    println!("{milliseconds:.2} ms for each of {frames} frames");
    // It ends when its pipe closes.
    browser.child.wait()?;
    Ok(())
}

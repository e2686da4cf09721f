//! A program in a scratch folder, and what it has used by the kernel's count.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, bail};
use tempfile::TempDir;

/// The unit of times in `/proc`.
const TICKS_PER_SECOND: f64 = 100.0;
const LOG: &str = "log";
const LOG_TAIL_LINES: usize = 8;

/// Dropping it kills the program and deletes its folder.
#[derive(Debug)]
pub struct Process(Child, TempDir);

impl Process {
    /// Starts it with one file in its folder, and with no variable that could open a port or name a peer.
    pub fn start<'a>(
        binary: &Path,
        flags: impl Iterator<Item = &'a str>,
        (name, text): (&str, &str),
    ) -> anyhow::Result<Self> {
        let folder = tempfile::tempdir()?;
        fs::write(folder.path().join(name), text)?;
        // A bare name is looked up on the path, but any other must survive the change of folder.
        let mut command = Command::new(fs::canonicalize(binary).unwrap_or_else(|_| binary.to_owned()));
        command.args(flags).current_dir(&folder).env_clear().env("HOME", folder.path());
        command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        let log = File::create(folder.path().join(LOG))?;
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        Ok(Self(command.spawn().with_context(|| format!("cannot start {}", binary.display()))?, folder))
    }

    /// Waits until it has opened a port.
    pub async fn listening(&mut self, port: SocketAddr) -> anyhow::Result<()> {
        for _ in 0..600 {
            if let Some(status) = self.0.try_wait()? {
                bail!("it ended with {status}: {}", self.log_tail());
            }
            if TcpStream::connect(port).is_ok() {
                return Ok(());
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        bail!("{port} did not open")
    }

    /// How much it has printed.
    pub fn log_bytes(&self) -> anyhow::Result<u64> {
        Ok(fs::metadata(self.1.path().join(LOG))?.len())
    }

    /// What it has printed after so many bytes.
    pub fn log_from(&self, offset: u64) -> anyhow::Result<String> {
        let (mut file, mut bytes) = (File::open(self.1.path().join(LOG))?, Vec::new());
        file.seek(SeekFrom::Start(offset))?;
        file.read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// The last lines that it has printed.
    pub fn log_tail(&self) -> String {
        let log = self.log_from(0).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        lines[lines.len().saturating_sub(LOG_TAIL_LINES)..].join("\n")
    }

    /// User and system time of all its threads.
    pub fn cpu_seconds(&self) -> anyhow::Result<f64> {
        cpu_seconds_of(self.0.id())
    }

    /// A size in its `/proc` status, such as `VmHWM`.
    pub fn megabytes(&self, field: &str) -> anyhow::Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let kibibytes =
            status.lines().find(|line| line.starts_with(field)).and_then(|line| line.split_whitespace().nth(1));
        Ok(kibibytes.context("the program has ended")?.parse::<f64>()? * 1024.0 / 1e6)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop(self.0.kill());
        drop(self.0.wait());
    }
}

/// User and system time of all threads of a process.
pub fn cpu_seconds_of(process_id: u32) -> anyhow::Result<f64> {
    let stat = fs::read_to_string(format!("/proc/{process_id}/stat"))?;
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    Ok(fields.skip(11).take(2).map(str::parse::<f64>).sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
}

/// All are held at once, so that they differ.
pub fn free_ports(count: usize) -> std::io::Result<Vec<SocketAddr>> {
    let held: Vec<_> = (0..count).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).collect::<Result<_, _>>()?;
    held.iter().map(TcpListener::local_addr).collect()
}

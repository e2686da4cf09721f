//! A program in a scratch folder, and what it has used by the kernel's count.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, bail};
use tempfile::TempDir;

/// The unit of times in `/proc`.
const TICKS_PER_SECOND: f64 = 100.0;

/// Dropping it kills the program and deletes its folder.
pub(crate) struct Process(Child, TempDir);

impl Process {
    /// Starts it with one file in its folder, and with no variable that could open a port or name a peer.
    pub(crate) fn start(binary: &Path, flags: &str, (name, text): (&str, &str)) -> anyhow::Result<Self> {
        let folder = tempfile::tempdir()?;
        fs::write(folder.path().join(name), text)?;
        // A bare name is looked up on the path, but any other must survive the change of folder.
        let mut command = Command::new(fs::canonicalize(binary).unwrap_or_else(|_| binary.to_owned()));
        command.args(flags.split_whitespace()).current_dir(&folder).env_clear().env("HOME", folder.path());
        command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(File::create(folder.path().join("errors"))?);
        Ok(Self(command.spawn().with_context(|| format!("cannot start {}", binary.display()))?, folder))
    }

    pub(crate) async fn listening(&mut self, port: SocketAddr) -> anyhow::Result<()> {
        for _ in 0..600 {
            if let Some(status) = self.0.try_wait()? {
                bail!("it ended with {status}: {}", fs::read_to_string(self.1.path().join("errors"))?);
            }
            if TcpStream::connect(port).is_ok() {
                return Ok(());
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        bail!("{port} did not open")
    }

    /// User and system time of all its threads.
    pub(crate) fn cpu_seconds(&self) -> anyhow::Result<f64> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.0.id()))?;
        let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
        Ok(fields.skip(11).take(2).map(str::parse::<f64>).sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
    }

    pub(crate) fn megabytes(&self, field: &str) -> anyhow::Result<f64> {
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

/// All are held at once, so that they differ.
pub(crate) fn free_ports(count: usize) -> std::io::Result<Vec<SocketAddr>> {
    let held: Vec<_> = (0..count).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).collect::<Result<_, _>>()?;
    held.iter().map(TcpListener::local_addr).collect()
}

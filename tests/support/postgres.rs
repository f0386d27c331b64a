//! A PostgreSQL cluster for one test alone, which it may crash or set up as it likes.
//!
//! Include it with `#[path]`. Tests that only need a schema use the server in `STATEWRIGHT_TEST_POSTGRES`.

#![allow(dead_code, reason = "each test binary uses a part of it")]

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

/// It listens on loopback, trusts the superuser `statewright`, and is stopped and removed when it is dropped.
pub struct Cluster {
    directory: TempDir,
    port: u16,
    /// The user and group to run as, if we are root, which the server refuses to be.
    owner: Option<(u32, u32)>,
}

impl Cluster {
    pub fn running() -> Self {
        let cluster = Self::stopped();
        cluster.start();
        cluster
    }

    pub fn stopped() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let id = |which| run(Command::new("id").args([which, "postgres"])).trim().parse().unwrap();
        let owner = (directory.path().metadata().unwrap().uid() == 0).then(|| (id("-u"), id("-g")));
        let cluster = Self { directory, port: free_port(), owner };
        cluster.hand_over(cluster.path(""));
        let options =
            "--pgdata data --username statewright --auth trust --encoding UTF8 --no-locale --no-sync";
        run(cluster.command(program("initdb")).args(options.split(' ')));
        let port = cluster.port;
        cluster.configure(&format!(
            "listen_addresses = '127.0.0.1'\nport = {port}\nunix_socket_directories = ''"
        ));
        cluster
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn url(&self) -> String {
        format!("postgres://statewright@127.0.0.1:{}/postgres", self.port)
    }

    /// The server's own files are under `data`.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Writes a file that only the server's user can read.
    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(0o600)).unwrap();
        self.hand_over(self.path(name));
    }

    /// Adds to `postgresql.conf`, for the next start.
    pub fn configure(&self, lines: &str) {
        let name = "data/postgresql.conf";
        self.write(name, &format!("{}\n{lines}\n", fs::read_to_string(self.path(name)).unwrap()));
    }

    /// Turns TLS on from the next start, with a certificate for `localhost`. Gives the file of its authority.
    pub fn use_tls(&self) -> PathBuf {
        let authority = self.new_authority("authority");
        self.certify(
            "-subj /CN=localhost -keyout data/server.key -out data/server.crt -CA authority.crt -CAkey authority.key \
             -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:localhost",
        );
        self.configure("ssl = on");
        authority
    }

    pub fn new_authority(&self, name: &str) -> PathBuf {
        self.certify(&format!("-subj /CN={name} -keyout {name}.key -out {name}.crt"));
        self.path(&format!("{name}.crt"))
    }

    /// Makes `NAME.crt` and `NAME.key` as PostgreSQL's manual does, which gives a certificate of version 1.
    pub fn issue_version_1(&self, name: &str, subject: &str) {
        let request = format!("req -new -nodes -subj /CN={subject} -keyout {name}.key -out {name}.csr");
        let issue =
            format!("x509 -req -in {name}.csr -CA authority.crt -CAkey authority.key -out {name}.crt");
        let show = format!("x509 -text -in {name}.crt");
        let [.., shown] =
            [request, issue, show].map(|step| run(self.command("openssl").args(step.split(' '))));
        assert!(shown.contains("Version: 1 "), "this OpenSSL makes no certificates of version 1");
    }

    /// Makes it a standby from the next start, though of no primary.
    pub fn demote(&self) {
        run(self.command(program("pg_ctl")).args("stop --pgdata data --mode fast".split(' ')));
        self.write("data/standby.signal", "");
    }

    fn certify(&self, options: &str) {
        let request = "req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1";
        run(self.command("openssl").args(request.split(' ')).args(options.split_whitespace()));
    }

    /// Returns once it takes connections.
    pub fn start(&self) {
        self.start_within(r#"exec "$@""#);
    }

    /// Starts it through a shell script, which gets the command as its arguments.
    pub fn start_within(&self, script: &str) {
        let options = "start --pgdata data --log log --wait --timeout 300";
        run(self.command("sh").args(["-c", script, "sh"]).arg(program("pg_ctl")).args(options.split(' ')));
    }

    /// Stops it with no checkpoint, so that the next start has to recover from its log.
    pub fn crash(&self) {
        run(&mut self.stop_command());
    }

    fn stop_command(&self) -> Command {
        let mut command = self.command(program("pg_ctl"));
        command.args("stop --pgdata data --mode immediate".split(' '));
        command
    }

    /// A command that runs as the server's user, in the cluster's directory.
    pub fn command(&self, program: impl Into<PathBuf>) -> Command {
        let mut command = Command::new(program.into());
        if let Some((user, group)) = self.owner {
            command.uid(user).gid(group);
        }
        command.current_dir(self.directory.path());
        command
    }

    fn hand_over(&self, path: PathBuf) {
        let (user, group) = self.owner.unzip();
        chown(path, user, group).unwrap();
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // It may have been stopped already.
        let _ = self.stop_command().output();
    }
}

/// Debian keeps the server's programs off the PATH.
fn program(name: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let found = versions.map(|version| version.path().join("bin").join(name)).filter(|path| path.exists());
    found.max().unwrap_or_else(|| name.into())
}

/// Below the ports that the system hands out, so that no connection takes it while the server is down.
pub fn free_port() -> u16 {
    let ports = std::iter::repeat_with(|| 20_000 + (RandomState::new().hash_one(()) % 10_000) as u16);
    ports.take(100).find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).expect("a free port")
}

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}; run .ci/install"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

//! `convert::rust::build`, called from the build script of a real package.

use std::process::Command;
use std::time::{Duration, SystemTime};
use std::{env, fs};

/// The package's build script runs this very test, which then calls `build`. So Cargo is the real one, and has
/// no dependency to compile.
#[test]
fn a_bad_definition_fails_the_build_and_an_edited_one_rebuilds() {
    if env::var_os("AS_BUILD_SCRIPT").is_some() {
        println!();
        return statewright::convert::rust::build("door.json");
    }
    let package = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(package.path().join(name), text).unwrap();
    write("Cargo.toml", "[package]\nname = 'door'\nedition = '2024'\n[lib]\npath = 'lib.rs'\n[workspace]");
    write("lib.rs", r#"compile_error!(include_str!(concat!(env!("OUT_DIR"), "/door.rs")));"#);
    let script = format!(
        r#"fn main() {{
            let mut test = std::process::Command::new({:?});
            test.args(["build_script::", "--nocapture"]).env("AS_BUILD_SCRIPT", "1");
            std::process::exit(test.status().unwrap().code().unwrap());
        }}"#,
        env::current_exe().unwrap()
    );
    write("build.rs", &script);
    let check = |initial: &str, age: u64| {
        write(
            "door.json",
            &format!(r#"{{"initial": "{initial}", "states": [{{"name": "Open"}}, {{"name": "Shut"}}]}}"#),
        );
        let file = fs::File::options().write(true).open(package.path().join("door.json")).unwrap();
        file.set_modified(SystemTime::now() + Duration::from_secs(age)).unwrap();
        let mut cargo = Command::new(env!("CARGO"));
        let output =
            cargo.args(["check", "--offline", "--target-dir", "target"]).current_dir(&package).output();
        String::from_utf8(output.unwrap().stderr).unwrap()
    };

    // The library shows the generated text as its one error.
    assert!(check("Open", 0).contains("= Machine<Open, H, ()>"));
    let edited = check("Shut", 10);
    assert!(edited.contains("= Machine<Shut, H, ()>") && edited.contains("door.json: line 1"), "{edited}");
    let broken = check("Shot", 20);
    assert!(broken.contains("failed to run custom build command"), "{broken}");
    assert!(broken.contains("door.json:1:13") && broken.contains("did you mean `Shut`?"), "{broken}");
}

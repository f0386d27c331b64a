//! Generates the gRPC service from its `.proto` file.

use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let mut compiler = protox::Compiler::new(["proto"])?;
    // So that reflection shows the comments.
    compiler.include_source_info(true).open_file("statewright/v1/machines.proto")?;
    fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin"),
        compiler.encode_file_descriptor_set(),
    )?;
    Ok(tonic_prost_build::configure().build_client(false).compile_fds(compiler.file_descriptor_set())?)
}

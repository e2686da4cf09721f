//! Compiles the schema without needing protoc.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    prost_build::Config::new().bytes(["."]).compile_fds(protox::compile(["peer.proto"], ["proto"])?)?;
    Ok(())
}

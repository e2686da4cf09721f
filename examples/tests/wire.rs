//! Runs the example of the wire crate.

use std::env::consts::{ARCH, OS};
use std::process::Command;

#[test]
fn two_threads_agree_on_a_version_and_a_sum() {
    let output = Command::new(env!("CARGO_BIN_EXE_wire")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let expected = format!(
        "connected to \"adder/v1.0/{OS}-{ARCH}\" with version 2\n\
         received Sum(321) as [82, 01, 41]\n\
         the client left: client quitting\n"
    );
    assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
}

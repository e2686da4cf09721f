//! Each kernel beside the plain way of doing the same.
#![expect(missing_docs, reason = "criterion's macros make public items")]

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use ghostloom_types::hashers::Blake2b;
use ghostloom_types::{Hash, MuHash, Outpoint, ScriptPublicKey, UtxoEntry, kernels};

fn muhash(criterion: &mut Criterion) {
    let a: [u64; 48] = std::array::from_fn(|limb| 0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(limb as u64 + 1));
    let b = a.map(u64::swap_bytes);
    criterion.bench_function("muhash/product", |bench| bench.iter(|| kernels::product(black_box(&a), black_box(&b))));
    criterion.bench_function("muhash/portable product", |bench| {
        bench.iter(|| kernels::portable_product(black_box(&a), black_box(&b)));
    });
    let factors = [[a, b]; 128].concat();
    criterion.bench_function("muhash/total of 256", |bench| bench.iter(|| kernels::total(black_box(&factors))));
    criterion.bench_function("muhash/portable total of 256", |bench| {
        bench.iter(|| kernels::portable_total(black_box(&factors)));
    });
    let seeds = [Hash::from_bytes([42; 32]); 16];
    criterion.bench_function("muhash/16 streams", |bench| bench.iter(|| kernels::streams(black_box(&seeds))));
    criterion.bench_function("muhash/16 portable streams", |bench| {
        bench.iter(|| black_box(&seeds).each_ref().map(kernels::portable_stream));
    });
    let script_public_key = ScriptPublicKey::new(0, &[7; 34]);
    let entry = UtxoEntry { amount: 1, script_public_key, daa_score: 2, is_coinbase: false, covenant_id: None };
    let mut set = MuHash::default();
    criterion.bench_function("muhash/add", |bench| bench.iter(|| set.add(&Outpoint::default(), black_box(&entry))));
}

fn matrix(criterion: &mut Criterion) {
    let matrix = kernels::Matrix::generate(&Hash::from_bytes([42; 32]));
    criterion.bench_function("matrix/rank test", |bench| bench.iter(|| kernels::last_pivot(black_box(&matrix))));
    criterion
        .bench_function("matrix/portable rank test", |bench| bench.iter(|| kernels::eliminate(black_box(&matrix))));
}

fn blake2b(criterion: &mut Criterion) {
    let message = [7; 64];
    criterion.bench_function("blake2b/prepared key", |bench| {
        bench.iter(|| Blake2b::MerkleBranch.digest(&[black_box(&message)]));
    });
    criterion.bench_function("blake2b/fresh key", |bench| {
        bench.iter(|| blake2b_simd::Params::new().hash_length(32).key(b"MerkleBranchHash").hash(black_box(&message)));
    });
}

criterion_group!(benches, muhash, matrix, blake2b);
criterion_main!(benches);

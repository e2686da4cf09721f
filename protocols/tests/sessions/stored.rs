//! A store gives back whatever ledgers were saved to it.

use std::net::IpAddr;

use ghostloom_protocols::accounting::{AccountId, FileStore, Ledgers, Settlement, Terms};
use ghostloom_protocols::p2p::{NodeId, origin_of};
use ghostloom_protocols::runtime::{Clock, Runtime};
use proptest::collection::vec;
use proptest::prelude::*;

fn account() -> impl Strategy<Value = AccountId> {
    let node = (1..=u64::MAX).prop_map(|secret| NodeId::from_secret_key(&format!("{secret:064x}").parse().unwrap()));
    prop_oneof![node.prop_map(AccountId::Node), any::<IpAddr>().prop_map(|ip| AccountId::Ip(origin_of(ip)))]
}

fn settlement() -> impl Strategy<Value = Settlement> {
    let amount = || (any::<u64>(), 1..64_u32).prop_map(|(bits, shift): (u64, u32)| (bits >> shift).max(1));
    prop_oneof![amount().prop_map(Settlement::Paid), amount().prop_map(Settlement::Received)]
}

proptest! {
    // Each settlement waits for the disk.
    #![proptest_config(ProptestConfig::with_cases(16))]

    #[test]
    fn any_ledger_comes_back(name: String, settlements in vec((account(), settlement()), 1..5)) {
        let (folder, executor) = (tempfile::tempdir()?, tokio::runtime::Builder::new_current_thread().enable_time().build()?);
        let _entered = executor.enter();
        let open = || Ledgers::open(FileStore::open(&folder.path().join("ledgers"))?, &Runtime::inline(Clock::starting_at(0), 0));
        let ledger = open()?.ledger(&name, Terms::unlimited())?;
        for (account, settlement) in settlements {
            executor.block_on(ledger.settle(account, settlement))?;
        }
        let saved = (ledger.accounts(None, usize::MAX), ledger.counters());
        prop_assert!(!saved.0.is_empty());
        drop(ledger);

        let ledger = open()?.get(&name).unwrap();
        prop_assert_eq!((ledger.accounts(None, usize::MAX), ledger.counters()), saved);
    }
}

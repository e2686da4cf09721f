//! A row that is lost, changed or left over is found.

use ghostloom_indexers::IndexPlan;

use crate::miners::grow;
use crate::site::{Site, all_indexes, stored_rows};

#[derive(Debug, Clone, Copy)]
enum Damage {
    Lost,
    Changed,
    /// As if a reorganisation had not been undone.
    Extra,
}

#[tokio::test]
async fn each_kind_of_row_is_checked() {
    use Damage::*;
    let folder = tempfile::tempdir().unwrap();
    let site = Site::open(folder.path(), all_indexes()).await;
    site.take(&grow(3, 40).await).await;
    assert_eq!(site.indexes.verify().await.unwrap(), ["utxoindex", "txindex", "addrindex"]);
    site.close().await;

    let cases: [(&str, u8, &[Damage]); 8] = [
        ("utxoindex", b'u', &[Lost, Changed, Extra]),
        ("utxoindex", b'b', &[Changed]),
        ("utxoindex", b's', &[Changed]),
        ("txindex", b't', &[Lost, Changed]),
        ("txindex", b'b', &[Changed]),
        ("txindex", b'm', &[Lost, Extra]),
        ("addrindex", b'h', &[Lost, Changed, Extra]),
        ("addrindex", b'c', &[Lost]),
    ];
    for (name, table, damages) in cases {
        let (key, value) =
            stored_rows(folder.path(), name).into_iter().rfind(|(key, _)| key[..].starts_with(&[1, table])).unwrap();
        let flipped = |bytes: &[u8]| [&bytes[..bytes.len() - 1], &[bytes[bytes.len() - 1] ^ 0x40]].concat();
        let open = || rocksdb::DB::open_default(folder.path().join("indexes").join(name)).unwrap();
        for damage in damages {
            match damage {
                Lost => open().delete(&key).unwrap(),
                Changed => open().put(&key, flipped(&value)).unwrap(),
                Extra => open().put(flipped(&key), &value).unwrap(),
            }
            let site = Site::open(folder.path(), IndexPlan::stored_in(folder.path()).unwrap()).await;
            let flaw = site.indexes.verify().await.map_or_else(|flaw| flaw.to_string(), |_| "nothing".to_owned());
            assert!(flaw.contains(&format!("{name} does not match")), "{damage:?} in {name} {}: {flaw}", table as char);
            site.close().await;
            let rows = open();
            if matches!(damage, Extra) { rows.delete(flipped(&key)) } else { rows.put(&key, &value) }.unwrap();
        }
    }
}

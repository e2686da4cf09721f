//! The key by which a node is known on the native link and in discovery.

use std::path::Path;
use std::{fmt, fs, io};

use ghostloom_runtime::{Runtime, replace_file};
use ghostloom_wire::NodeId;
use libp2p_identity::{Keypair, PeerId, PublicKey, secp256k1 as libp2p_key};
use rand::RngExt;
use secp256k1::SecretKey;

/// A node's secp256k1 key. Its public half is the [`NodeId`].
#[derive(Clone)]
pub struct Identity {
    secret: SecretKey,
    node_id: NodeId,
}

impl Identity {
    /// A new identity.
    pub fn generate(runtime: &Runtime) -> Self {
        let mut rng = runtime.rng();
        loop {
            if let Some(identity) = Self::from_secret(rng.random()) {
                return identity;
            }
        }
    }

    /// The identity with this secret key, unless that is zero or past the order of the curve.
    pub fn from_secret(secret: [u8; 32]) -> Option<Self> {
        let secret = SecretKey::from_secret_bytes(secret).ok()?;
        Some(Self { secret, node_id: secret.public_key().into() })
    }

    /// Reads the 64 hex digits of a secret key from a file. If there is none, it is made, with mode 0600.
    ///
    /// A damaged file is an error and stays as it is, since peers know the node and its balances by this key.
    pub fn open(path: &Path, runtime: &Runtime) -> io::Result<Self> {
        let text = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let identity = Self::generate(runtime);
                replace_file(path, format!("{}\n", const_hex::encode(identity.secret.to_secret_bytes())).as_bytes())?;
                return Ok(identity);
            }
            text => text?,
        };
        restrict_to_owner(path)?;
        let digits = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text).trim_ascii();
        const_hex::decode_to_array(digits).ok().and_then(Self::from_secret).ok_or_else(|| {
            let remedy = "it is not a secret key of 64 hex digits; restore it, or delete it to get a new identity";
            io::Error::new(io::ErrorKind::InvalidData, remedy)
        })
    }

    /// The public key.
    pub fn node_id(&self) -> NodeId {
        self.node_id
    }

    pub(crate) fn secret(&self) -> SecretKey {
        self.secret
    }

    pub(super) fn keypair(&self) -> io::Result<Keypair> {
        let secret = libp2p_key::SecretKey::try_from_bytes(self.secret.to_secret_bytes()).map_err(io::Error::other)?;
        Ok(libp2p_key::Keypair::from(secret).into())
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Identity").field(&self.node_id).finish()
    }
}

/// The libp2p id of a key this short holds the key itself, and not a hash of it.
pub(super) fn node_id_of(peer_id: &PeerId) -> Option<NodeId> {
    let key = PublicKey::try_decode_protobuf(peer_id.as_ref().digest()).ok()?.try_into_secp256k1().ok()?;
    let [_uncompressed, point @ ..] = key.to_bytes_uncompressed();
    Some(point.into())
}

pub(super) fn peer_id_of(node_id: &NodeId) -> Option<PeerId> {
    const UNCOMPRESSED: &[u8] = &[4];
    let key = libp2p_key::PublicKey::try_from_bytes(&[UNCOMPRESSED, &<[u8; 64]>::from(*node_id)].concat()).ok()?;
    Some(PublicKey::from(key).to_peer_id())
}

/// A key that was copied in usually arrives readable by all.
#[cfg(unix)]
fn restrict_to_owner(path: &Path) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;
    if fs::metadata(path)?.permissions().mode() & 0o077 != 0 {
        match fs::set_permissions(path, fs::Permissions::from_mode(0o600)) {
            Ok(()) => tracing::warn!("others could read the key in {path:?}; it now has mode 0600"),
            Err(error) => tracing::warn!("others can read the key in {path:?}, and that cannot be changed: {error}"),
        }
    }
    Ok(())
}

#[cfg(not(unix))]
fn restrict_to_owner(_: &Path) -> io::Result<()> {
    Ok(())
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use ghostloom_runtime::Clock;

    use super::*;

    #[test]
    fn a_key_is_made_once_kept_private_and_never_replaced() {
        let (folder, runtime) = (tempfile::tempdir().unwrap(), Runtime::inline(Clock::system(), 1));
        let path = folder.path().join("identity.key");
        let mode = || fs::metadata(&path).unwrap().permissions().mode() & 0o777;
        let made = Identity::open(&path, &runtime).unwrap();
        assert_eq!((Identity::open(&path, &runtime).unwrap().node_id(), mode()), (made.node_id(), 0o600));
        assert!(!format!("{made:?}").contains(fs::read_to_string(&path).unwrap().trim()));

        fs::write(&path, format!("\u{feff} {}\r\n", "0A".repeat(32))).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o644)).unwrap();
        let expected = Identity::from_secret([10; 32]).unwrap().node_id();
        assert_eq!((Identity::open(&path, &runtime).unwrap().node_id(), mode()), (expected, 0o600));

        for damaged in ["", "0a0a", &"00".repeat(32)] {
            fs::write(&path, damaged).unwrap();
            assert_eq!(Identity::open(&path, &runtime).unwrap_err().kind(), io::ErrorKind::InvalidData);
            assert_eq!(fs::read_to_string(&path).unwrap(), damaged);
        }
    }

    #[test]
    fn libp2p_and_discovery_name_the_same_key() {
        let identity = Identity::from_secret([7; 32]).unwrap();
        let peer_id = identity.keypair().unwrap().public().to_peer_id();
        assert_eq!((node_id_of(&peer_id), peer_id_of(&identity.node_id())), (Some(identity.node_id()), Some(peer_id)));
    }
}

//! The wire crate alone, over a TCP socket: no node, no actors and no tokio.
//!
//! Two threads greet each other with base packets. One then asks the other for a sum, in checked frames of
//! this program's own messages, and says goodbye. Unlike the native link, a bare socket neither encrypts
//! anything nor proves the ids.

use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use ghostloom_wire::{
    BasePacket, Bytes, Capability, ClientId, Command, DisconnectReason, Hello, Magic, Message, NodeId, Value, ethwire,
    read_message, write_message,
};

const NETWORK: Magic = Magic(0x5355_4d53);
const ADD: Command = Command::new("add");
const SUM: Command = Command::new("sum");

#[derive(Debug)]
enum Arithmetic {
    Add(Vec<u32>),
    Sum(u64),
}

impl Message for Arithmetic {
    type Error = ghostloom_wire::RlpError;

    fn command(&self) -> Command {
        match self {
            Self::Add(_) => ADD,
            Self::Sum(_) => SUM,
        }
    }

    fn max_payload_bytes(command: Command, _version: u32) -> Option<usize> {
        match command {
            ADD => Some(4096),
            SUM => Some(9),
            _ => None,
        }
    }

    fn encode(&self, _version: u32) -> Bytes {
        let value = match self {
            Self::Add(terms) => Value::of(terms),
            Self::Sum(sum) => Value::of(sum),
        };
        value.encoded().clone()
    }

    fn decode(command: Command, payload: Bytes, _version: u32) -> Result<Self, Self::Error> {
        let value = Value::decode(payload)?;
        if command == ADD { value.to().map(Self::Add) } else { value.to().map(Self::Sum) }
    }
}

fn main() -> Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let client = TcpStream::connect(listener.local_addr()?)?;
    let server = std::thread::spawn(move || serve(&listener.accept()?.0));
    ask(&client)?;
    server.join().map_err(|_| anyhow!("the server panicked"))?
}

fn ask(stream: &TcpStream) -> Result<()> {
    let (server, version) = greet(stream, "asker", [1; 64].into(), &[1, 2, 3])?;
    println!("connected to {:?} with version {version}", server.client_id);

    write_message(stream, &Arithmetic::Add(vec![1, 20, 300]), version, NETWORK)?;
    let (answer, payload) = read_message::<Arithmetic>(stream, version, NETWORK)?;
    println!("received {answer:?} as {:02x?}", payload.as_ref());

    Ok(ethwire::write_message(stream, &BasePacket::Disconnect(Some(DisconnectReason::ClientQuitting)).into())?)
}

fn serve(stream: &TcpStream) -> Result<()> {
    let (_, version) = greet(stream, "adder", [2; 64].into(), &[1, 2])?;

    let (Arithmetic::Add(terms), _) = read_message(stream, version, NETWORK)? else { bail!("expected a question") };
    write_message(stream, &Arithmetic::Sum(terms.into_iter().map(u64::from).sum()), version, NETWORK)?;

    let BasePacket::Disconnect(Some(reason)) = read_packet(stream)? else { bail!("expected a goodbye") };
    println!("the client left: {reason}");
    Ok(())
}

/// Exchanges Hellos, and gives the other side's with the highest version that both speak.
fn greet(stream: &TcpStream, name: &str, id: NodeId, versions: &[u32]) -> Result<(Hello, u32)> {
    stream.set_read_timeout(Some(Duration::from_secs(10)))?;
    let ours: Vec<_> = versions.iter().map(|&version| Capability::new("arithmetic", version)).collect();
    let client_id = ClientId::new(name, "1.0").to_string();
    let hello = Hello { p2p_version: 1, client_id, capabilities: ours.clone(), listen_port: 0, node_id: id.into() };
    ethwire::write_message(stream, &BasePacket::Hello(hello).into())?;

    let BasePacket::Hello(theirs) = read_packet(stream)? else { bail!("expected Hello") };
    let version = theirs.negotiate(&ours)?[0].version;
    Ok((theirs, version))
}

fn read_packet(stream: &TcpStream) -> Result<BasePacket> {
    Ok(ethwire::read_message(stream, 32 << 10)?.try_into()?)
}

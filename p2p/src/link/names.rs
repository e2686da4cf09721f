//! Looks the addresses of a name up. Only `route` calls this, and only where there is no proxy.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use simple_dns::rdata::RData;
use simple_dns::{CLASS, Name, Packet, PacketFlag, Question, RCODE, TYPE};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// Asks `name_server`, or else the system.
pub(super) async fn look_up(name: &str, name_server: Option<SocketAddr>) -> io::Result<Vec<IpAddr>> {
    let name = name.trim_end_matches('.');
    let Some(server) = name_server else {
        // The final dot keeps the system's search domains from being tried.
        return Ok(tokio::net::lookup_host((format!("{name}."), 0)).await?.map(|address| address.ip()).collect());
    };
    // Some seeds refuse questions about IPv6.
    match tokio::join!(ask(server, name, TYPE::A), ask(server, name, TYPE::AAAA)) {
        (Err(error), Err(_)) => Err(error),
        (v4, v6) => Ok(v4.into_iter().chain(v6).flatten().collect()),
    }
}

/// Over TCP, where a long answer is not cut and a blind forger cannot slip one in.
async fn ask(server: SocketAddr, name: &str, kind: TYPE) -> io::Result<Vec<IpAddr>> {
    let mut query = Packet::new_query(0);
    query.set_flags(PacketFlag::RECURSION_DESIRED);
    query.questions.push(Question::new(
        Name::new(name).map_err(io::Error::other)?,
        kind.into(),
        CLASS::IN.into(),
        false,
    ));
    let query = query.build_bytes_vec().map_err(io::Error::other)?;
    let len = u16::try_from(query.len()).map_err(io::Error::other)?;

    let mut socket = TcpStream::connect(server).await?;
    socket.write_all(&[&len.to_be_bytes()[..], &query].concat()).await?;
    let mut answer = vec![0; socket.read_u16().await?.into()];
    socket.read_exact(&mut answer).await?;
    let answer = Packet::parse(&answer).map_err(|cause| io::Error::other(format!("its answer is not DNS: {cause}")))?;
    if answer.rcode() != RCODE::NoError {
        return Err(io::Error::other(format!("the name server answers {:?}", answer.rcode())));
    }
    let ips = answer.answers.into_iter().filter_map(|record| match record.rdata {
        RData::A(record) => Some(Ipv4Addr::from_bits(record.address).into()),
        RData::AAAA(record) => Some(Ipv6Addr::from_bits(record.address).into()),
        _ => None,
    });
    Ok(ips.collect())
}

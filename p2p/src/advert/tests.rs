//! The choice of an address, and port mapping against a gateway that is played on loopback.

use std::sync::Arc;
use std::time::Duration;

use ghostloom_runtime::{Clock, Runtime};
use parking_lot::Mutex;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream, UdpSocket};

use super::*;

/// Counts as public, but has been given up and leads to nobody. It is only ever text here.
const OUTER: &str = "192.88.99.1";

fn at(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

#[test]
fn the_first_way_that_gives_an_address_is_taken() {
    let search = at("192.168.0.1:1900");
    let (tell, silence) = (|text| Plan::Tell(Some(at(text))), || Plan::Tell(None));
    let map = |text| Plan::Map { listening: at(text), search };
    let cases = [
        (Some("10.0.0.1:9"), "192.88.99.1:1", "", tell("10.0.0.1:9")),
        (None, "192.88.99.1:1", "", tell("192.88.99.1:1")),
        (None, "0.0.0.0:1", "10.0.0.1 2400::1 192.88.99.2", tell("192.88.99.2:1")),
        (None, "[::]:1", "10.0.0.1 2400::1", tell("[2400::1]:1")),
        (None, "0.0.0.0:1", "127.0.0.1 100.64.0.1 192.0.2.1 198.18.0.1 2400::1", map("0.0.0.0:1")),
        (None, "[::]:1", "2002::1 2001::1 2001:db8::1 fe80::1 fd00::1", map("[::]:1")),
        (None, "10.0.0.1:1", "192.88.99.2", map("10.0.0.1:1")),
        (None, "127.0.0.1:1", "192.88.99.2", silence()),
        (None, "[fd00::1]:1", "", silence()),
    ];
    for (external, listening, interfaces, expected) in cases {
        let advert =
            Advert { external: external.map(at), listening: Some(at(listening)), gateway_search: Some(search) };
        let interfaces = || interfaces.split_whitespace().map(|ip| ip.parse().unwrap()).collect();
        assert_eq!(advert.plan(false, interfaces).unwrap(), expected, "{listening}");
        assert!(advert.plan(true, interfaces).is_err());
        let hidden = Advert { gateway_search: None, ..advert }.plan(true, interfaces).unwrap();
        assert_eq!(hidden, Plan::Tell(advert.external));
    }
}

/// What the gateway does, and what it has been asked.
#[derive(Default)]
struct Gateway {
    outer_ip: &'static str,
    /// It refuses mappings with this text in them, with this code.
    refusal: Option<(&'static str, u16)>,
    calls: Vec<String>,
}

impl Gateway {
    fn answer(&mut self, path: &str, body: &str) -> String {
        let field = |name: &str| Some(body.split_once(&format!("<New{name}>"))?.1.split_once('<')?.0);
        let action = match (path, body.split_once("<u:").or(body.split_once("<m:"))) {
            ("/control", Some((_, rest))) => rest.split_once(' ').unwrap().0,
            ("/root", _) => return DEVICE.to_owned(),
            _ => return actions(),
        };
        let call = FIELDS.iter().filter_map(|name| field(name)).fold(action.to_owned(), |call, it| call + " " + it);
        let answer = match self.refusal.filter(|(text, _)| call.contains(text)) {
            Some((_, code)) => format!(
                "<Fault><detail><UPnPError><errorCode>{code}</errorCode>\
                 <errorDescription>no</errorDescription></UPnPError></detail></Fault>"
            ),
            None => format!(
                "<{action}Response><NewExternalIPAddress>{}</NewExternalIPAddress></{action}Response>",
                self.outer_ip
            ),
        };
        self.calls.push(call);
        format!("<Envelope><Body>{answer}</Body></Envelope>")
    }
}

const FIELDS: [&str; 5] = ["Protocol", "ExternalPort", "InternalClient", "InternalPort", "LeaseDuration"];

const DEVICE: &str = "<root><device><serviceList><service>\
    <serviceType>urn:schemas-upnp-org:service:WANIPConnection:1</serviceType>\
    <SCPDURL>/actions</SCPDURL><controlURL>/control</controlURL></service></serviceList></device></root>";

fn actions() -> String {
    let action = |name, fields: &[&str]| {
        let argument = |field| format!("<argument><name>New{field}</name><direction>in</direction></argument>");
        let arguments = String::from_iter(fields.iter().map(argument));
        format!("<action><name>{name}</name><argumentList>{arguments}</argumentList></action>")
    };
    let (add, delete) = (action("AddPortMapping", &FIELDS), action("DeletePortMapping", &FIELDS[..2]));
    format!("<scpd><actionList>{add}{delete}</actionList></scpd>")
}

async fn serve(socket: TcpStream, gateway: &Mutex<Gateway>) -> Option<()> {
    let (mut socket, mut head) = (BufReader::new(socket), String::new());
    while !head.ends_with("\r\n\r\n") {
        socket.read_line(&mut head).await.ok().filter(|&len| len > 0)?;
    }
    let len = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; len.unwrap_or(0)];
    socket.read_exact(&mut body).await.ok()?;
    let answer = gateway.lock().answer(head.split(' ').nth(1)?, str::from_utf8(&body).ok()?);
    let response = format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{answer}", answer.len());
    socket.write_all(response.as_bytes()).await.ok()
}

/// A mapper for port 7 that renews often, and its gateway.
struct Rig {
    gateway: Arc<Mutex<Gateway>>,
    book: AddressBook,
    lifeline: Lifeline,
    mapper: tokio::task::JoinHandle<()>,
}

impl Rig {
    async fn start(outer_ip: &'static str, refusal: Option<(&'static str, u16)>) -> Self {
        let gateway = Arc::new(Mutex::new(Gateway { outer_ip, refusal, calls: Vec::new() }));
        let (searches, requests) =
            (UdpSocket::bind("127.0.0.1:0").await.unwrap(), TcpListener::bind("127.0.0.1:0").await.unwrap());
        let (search, played) = (searches.local_addr().unwrap(), Arc::clone(&gateway));
        let location = format!("HTTP/1.1 200 OK\r\nLOCATION: http://{}/root\r\n\r\n", requests.local_addr().unwrap());
        tokio::spawn(async move {
            let mut datagram = [0; 512];
            loop {
                tokio::select! {
                    Ok((_, from)) = searches.recv_from(&mut datagram) => {
                        played.lock().calls.push("search".to_owned());
                        searches.send_to(location.as_bytes(), from).await.unwrap();
                    }
                    Ok((socket, _)) = requests.accept() => serve(socket, &played).await.unwrap_or_default(),
                }
            }
        });
        let (book, lifeline) =
            (AddressBook::in_memory(&Runtime::inline(Clock::starting_at(0), 1)), Lifeline::default());
        let mut mapper = Mapper::new(at("127.0.0.1:7"), search, book.clone());
        mapper.renewal_interval = Duration::from_millis(5);
        Self { gateway, book, mapper: tokio::spawn(mapper.run(lifeline.stopping())), lifeline }
    }

    async fn until(&self, holds: impl Fn(&Self) -> bool) {
        let waiting = async {
            while !holds(self) {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        };
        let outcome = tokio::time::timeout(Duration::from_secs(60), waiting).await;
        assert!(outcome.is_ok(), "{:?}", self.gateway.lock().calls);
    }

    fn count(&self, call: &str) -> usize {
        self.gateway.lock().calls.iter().filter(|other| *other == call).count()
    }

    /// The gateway's last call, once the mapper has ended.
    async fn stop(self) -> String {
        self.lifeline.stop();
        self.mapper.await.unwrap();
        self.gateway.lock().calls.pop().unwrap()
    }
}

#[tokio::test]
async fn a_port_is_mapped_renewed_under_a_new_outer_address_and_given_back() {
    let rig = Rig::start(OUTER, None).await;
    rig.until(|rig| rig.count("AddPortMapping TCP 7 127.0.0.1 7 120") >= 3).await;
    assert_eq!((rig.book.own_address(), rig.count("search")), (Some(at("192.88.99.1:7")), 1));
    rig.gateway.lock().outer_ip = "192.88.99.2";
    rig.until(|rig| rig.book.own_address() == Some(at("192.88.99.2:7"))).await;
    assert_eq!(rig.stop().await, "DeletePortMapping TCP 7");
}

#[tokio::test]
async fn a_taken_port_is_replaced_by_another_which_is_then_kept() {
    let rig = Rig::start(OUTER, Some(("TCP 7 ", 718))).await;
    rig.until(|rig| rig.book.own_address().is_some()).await;
    let port = rig.book.own_address().unwrap().port();
    rig.until(|rig| rig.count(&format!("AddPortMapping TCP {port} 127.0.0.1 7 120")) >= 2).await;
    assert_eq!(rig.count("AddPortMapping TCP 7 127.0.0.1 7 120"), 1);
    assert_eq!(rig.stop().await, format!("DeletePortMapping TCP {port}"));
}

#[tokio::test]
async fn a_gateway_without_leases_gets_a_lasting_mapping_that_is_removed() {
    let rig = Rig::start(OUTER, Some((" 120", 725))).await;
    rig.until(|rig| rig.book.own_address().is_some()).await;
    assert!(rig.count("AddPortMapping TCP 7 127.0.0.1 7 0") > 0);
    assert_eq!(rig.stop().await, "DeletePortMapping TCP 7");
}

#[tokio::test]
async fn the_address_is_withdrawn_when_the_gateway_refuses_talks_nonsense_or_is_behind_another() {
    for (outer_ip, refusal) in [(OUTER, Some(("Add", 606))), ("<", None), ("100.64.0.1", None)] {
        let rig = Rig::start(OUTER, None).await;
        rig.until(|rig| rig.book.own_address().is_some()).await;
        *rig.gateway.lock() = Gateway { outer_ip, refusal, ..Gateway::default() };
        rig.until(|rig| rig.book.own_address().is_none()).await;
        assert_eq!(rig.count("search"), 1, "{outer_ip}");
    }
}

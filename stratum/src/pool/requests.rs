//! Answers a miner's requests, every one of them.

use std::sync::Arc;

use serde_json::Value;

use super::session::Miner;
use super::{Claim, Id, Pool, Wires};
use crate::check::Share;
use crate::protocol::{Call, Dialect, Lines, Login, Refusal, Request, wanted_difficulty};
use crate::workers::{Identity, Trouble};

/// A connection is closed after this many unreadable lines or refused logins in a row.
pub(super) const MAX_FAULTS: u32 = 32;

/// What the caller has to do about a request.
#[derive(Debug)]
pub(crate) enum Next {
    Nothing,
    /// Call [`Pool::start_work`] after a short pause.
    StartWork,
    /// Check the share, and call [`Pool::checked`].
    Check(Claim, Share),
}

impl<W: Wires> Pool<W> {
    pub(crate) fn request(&mut self, from: Id, Request { id, call }: Request, now_ms: u64) -> Next {
        let Some(session) = self.sessions.get_mut(&from) else { return Next::Nothing };
        session.heard_ms = now_ms;
        let outcome = match call {
            Call::Subscribe { app } => self.subscribe(from, &id, app),
            Call::SubscribeToExtranonce => self.reply(from, Lines::default().answer(&id, Ok(())), Next::Nothing),
            Call::Authorize { login, password } => {
                let outcome = self.authorize(from, &id, &login, &password, now_ms);
                if let Some(session) = self.sessions.get_mut(&from) {
                    session.refusal = outcome.as_ref().err().map(Refusal::to_string);
                }
                outcome
            }
            Call::Submit { job, nonce } => self.submit(from, &id, Ok((job, nonce))),
            Call::BadSubmit(fault) => self.submit(from, &id, Err(fault)),
            Call::Bad(fault) => {
                let identity = session.miner.as_ref().map(|miner| &miner.identity);
                self.workers.trouble(session.port, identity, Trouble::BadDataFromMiner);
                Err(Refusal::Other(fault))
            }
        };
        let is_fault = !matches!(outcome, Ok(_) | Err(Refusal::UnknownJob));
        let next = outcome.unwrap_or_else(|refusal| {
            self.wires.send(from, &Lines::default().answer(&id, Err(refusal)));
            Next::Nothing
        });
        if let Some(session) = self.sessions.get_mut(&from) {
            session.faults = if is_fault { session.faults.saturating_add(1) } else { 0 };
            if session.faults >= MAX_FAULTS {
                session.dismiss(from, &format!("it sent {MAX_FAULTS} bad requests in a row"), &mut self.wires);
            }
        }
        next
    }

    fn reply(&mut self, to: Id, lines: Lines, next: Next) -> Result<Next, Refusal> {
        self.wires.send(to, &lines);
        Ok(next)
    }

    /// Subscribing again changes nothing, since the miner may be working on its extranonce.
    fn subscribe(&mut self, from: Id, id: &Value, app: String) -> Result<Next, Refusal> {
        let session = self.sessions.get_mut(&from).ok_or(Refusal::NotSubscribed)?;
        let (port, is_first) = (&self.config.ports[session.port], session.app.is_none());
        if is_first {
            let dialect = port.dialect.unwrap_or_else(|| Dialect::of_app(&app));
            let bytes = if port.extranonce_size == 0 { dialect.extranonce_bytes() } else { port.extranonce_size };
            let exhausted = || Refusal::Other(format!("every extranonce of {bytes} bytes is in use"));
            session.extranonce = (bytes > 0).then(|| self.leases.lease(bytes).ok_or_else(exhausted)).transpose()?;
            (session.app, session.dialect) = (Some(app), dialect);
        }
        let mut lines = Lines::default().subscribed(id, session.dialect, session.extranonce.as_ref());
        if is_first && session.miner.is_some() {
            lines = lines.extranonce(session.dialect, session.extranonce.as_ref());
        }
        self.reply(from, lines, Next::Nothing)
    }

    fn authorize(&mut self, from: Id, id: &Value, login: &str, password: &str, now_ms: u64) -> Result<Next, Refusal> {
        let Some(network) = self.network else {
            return Err(Refusal::Other(format!("Try again later, because {}", self.waiting().unwrap_or_default())));
        };
        let session = self.sessions.get_mut(&from).ok_or(Refusal::NotSubscribed)?;
        let Login { address, worker } = Login::parse(login, network).map_err(|error| {
            if session.faults == 0 {
                tracing::warn!("{session} cannot log in: {error}");
            }
            self.workers.trouble(session.port, None, Trouble::MalformedWalletAddress);
            Refusal::Unauthorized(error.to_string())
        })?;
        let accepted = Lines::default().answer(id, Ok(()));
        match &session.miner {
            Some(miner) if miner.identity.wallet == address => return self.reply(from, accepted, Next::Nothing),
            Some(_) => return Err(Refusal::Unauthorized("this connection mines for another address".to_owned())),
            None => {}
        }
        let identity = Arc::new(Identity {
            port: session.port,
            worker: if worker.is_empty() { format!("asic-{from}") } else { worker },
            miner: session.app.clone().unwrap_or_default(),
            wallet: address,
            ip: session.peer.ip(),
        });
        let port = &self.config.ports[session.port];
        let miner = Miner::new(Arc::clone(&identity), port, session.dialect, wanted_difficulty(password));
        // IceRiver needs this order.
        let lines = accepted.extranonce(session.dialect, session.extranonce.as_ref()).difficulty(miner.difficulty);
        session.miner = Some(miner);
        tracing::info!("{session} mines for {} with {:?}", identity.wallet, identity.miner);
        self.workers.join(&identity, now_ms);
        self.miners += 1;
        self.reply(from, self.why(lines), Next::StartWork)
    }
}

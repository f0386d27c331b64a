//! TLS as libpq sets it up: `sslmode`, the authorities to trust, and the client's certificate.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, RootCertStore, SupportedProtocolVersion};
use tokio_postgres::config::{SslMode, SslNegotiation};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::environment::Environment;
use super::parameters::Parameters;
use super::verifier::{Trust, Verifier};
use crate::error::Result;

pub(super) struct Tls {
    pub mode: SslMode,
    pub negotiation: SslNegotiation,
    pub connector: MakeRustlsConnect,
}

/// What `sslmode` asks the certificate to show.
#[derive(Clone, Copy, PartialEq)]
enum Check {
    Nothing,
    Issuer,
    Host,
}

struct Files<'a> {
    given: &'a Parameters,
    environment: &'a Environment,
    provider: Arc<CryptoProvider>,
}

impl Tls {
    /// It reads files, so it blocks. `is_local` says that every host is a Unix socket, where there is no TLS.
    pub fn read(given: &Parameters, environment: &Environment, is_local: bool) -> Result<Self> {
        #[allow(
            deprecated,
            reason = "it lacks post-quantum key exchange, but builds in a fraction of aws-lc's time"
        )]
        let files = Files { given, environment, provider: ring::default_provider().into() };
        let (mode, check) = mode(given, files.roots_file().is_some())?;
        let negotiations = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
        let negotiation = given.choice("sslnegotiation", &negotiations)?.unwrap_or(SslNegotiation::Postgres);
        if negotiation == SslNegotiation::Direct && mode != SslMode::Require {
            return Err(given.refuse("sslnegotiation", "`direct` needs `sslmode=require` or a stricter one"));
        }

        // A file that will not be used need not be sound.
        let is_used = mode != SslMode::Disable && !is_local;
        let trust = match check {
            Check::Issuer if is_used => Trust::Issuer(files.authorities()?),
            Check::Host if is_used => Trust::Host(files.authorities()?),
            _ => Trust::Anyone,
        };
        let verifier = Verifier { trust, algorithms: files.provider.signature_verification_algorithms };
        let builder = ClientConfig::builder_with_provider(files.provider.clone());
        let builder = builder.with_protocol_versions(&versions(given)?).map_err(|_| {
            given.refuse("ssl_max_protocol_version", "it must not be below TLSv1.2, nor below the minimum")
        })?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let may_identify =
            given.choice("sslcertmode", &[("allow", true), ("disable", false)])?.unwrap_or(true);
        let mut config = match if is_used && may_identify { files.identity()? } else { None } {
            Some(identity) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity))),
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = given.choice("sslsni", &[("1", true), ("0", false)])?.unwrap_or(true);
        // A server demands it where TLS is begun directly.
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(Self { mode, negotiation, connector: MakeRustlsConnect::new(config) })
    }
}

fn mode(given: &Parameters, has_roots_file: bool) -> Result<(SslMode, Check)> {
    let modes = [
        ("disable", (SslMode::Disable, Check::Nothing)),
        ("allow", (SslMode::Prefer, Check::Nothing)),
        ("prefer", (SslMode::Prefer, Check::Nothing)),
        ("require", (SslMode::Require, Check::Nothing)),
        ("verify-ca", (SslMode::Require, Check::Issuer)),
        ("verify-full", (SslMode::Require, Check::Host)),
    ];
    let is_required = given.choice("ssl", &[("true", true)])?.unwrap_or(false)
        || given.choice("requiressl", &[("1", true), ("0", false)])?.unwrap_or(false);
    Ok(match given.choice("sslmode", &modes)?.unwrap_or((SslMode::Prefer, Check::Nothing)) {
        (SslMode::Disable, _) if !is_required => (SslMode::Disable, Check::Nothing),
        // Anyone can get a certificate from one of the system's authorities, so only the name proves anything.
        (_, Check::Nothing) if given.get("sslrootcert") == Some("system") => (SslMode::Require, Check::Host),
        (mode, check) => (
            if is_required { SslMode::Require } else { mode },
            if check == Check::Nothing && has_roots_file { Check::Issuer } else { check },
        ),
    })
}

fn versions(given: &Parameters) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let minors = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let lowest = given.choice("ssl_min_protocol_version", &minors)?.unwrap_or(2);
    let highest = given.choice("ssl_max_protocol_version", &minors)?.unwrap_or(3);
    let allowed =
        [(3, &TLS13), (2, &TLS12)].into_iter().filter(|(minor, _)| (lowest..=highest).contains(minor));
    Ok(allowed.map(|(_, version)| version).collect())
}

impl Files<'_> {
    /// The file that `keyword` names, or else the user's own, if that is there.
    fn path(&self, keyword: &str, default: &str) -> Option<PathBuf> {
        let default = || self.environment.user_file(&format!(".postgresql/{default}"));
        self.given.get(keyword).map(PathBuf::from).or_else(default)
    }

    fn roots_file(&self) -> Option<PathBuf> {
        self.path("sslrootcert", "root.crt").filter(|path| path != Path::new("system"))
    }

    fn read_pem<T: PemObject>(&self, keyword: &str, path: &Path, wanted: &str) -> Result<Vec<T>> {
        let reason = match T::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<T>, _>>) {
            Ok(items) if !items.is_empty() => return Ok(items),
            Ok(_) => "the file has nothing of the kind".to_owned(),
            Err(cause) => cause.to_string(),
        };
        Err(self.given.refuse(keyword, format!("{reason}; give the path of a PEM file with {wanted}")))
    }

    fn authorities(&self) -> Result<Arc<WebPkiServerVerifier>> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match self.roots_file() {
            Some(path) => self.read_pem("sslrootcert", &path, "the authority's certificate")?,
            None => rustls_native_certs::load_native_certs().certs,
        });
        if roots.is_empty() {
            let reason = "no certificate was found; give the path of the authority's PEM file";
            return Err(self.given.refuse("sslrootcert", reason));
        }
        let revoked =
            self.path("sslcrl", "root.crl").map(|path| self.read_pem("sslcrl", &path, "a revocation list"));
        let builder = WebPkiServerVerifier::builder_with_provider(roots.into(), self.provider.clone());
        let built = builder.with_crls(revoked.transpose()?.unwrap_or_default()).build();
        built.map_err(|cause| self.given.refuse("sslcrl", format!("{cause}; give a list of version 2")))
    }

    fn identity(&self) -> Result<Option<CertifiedKey>> {
        let Some(certificate) = self.path("sslcert", "postgresql.crt") else {
            let lone_key =
                self.given.get("sslkey").map(|_| self.given.refuse("sslkey", "give `sslcert` too"));
            return lone_key.map_or(Ok(None), Err);
        };
        let chain = self.read_pem("sslcert", &certificate, "the client's certificate")?;
        // One file may hold both.
        let key = self.path("sslkey", "postgresql.key").unwrap_or(certificate);
        let key =
            self.read_pem::<PrivateKeyDer>("sslkey", &key, "the client's key, not encrypted")?.remove(0);
        let key = self.provider.key_provider.load_private_key(key).map_err(|cause| {
            self.given
                .refuse("sslkey", format!("{cause}; use RSA of 2048 bits or more, P-256, P-384 or Ed25519"))
        })?;
        // `CertifiedKey::from_der` would refuse a certificate of version 1, which PostgreSQL's manual has people make.
        Ok(Some(CertifiedKey::new(chain, key)))
    }
}

package config

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/lib/pq"
)

// customMode starts the sslmode of a TLS configuration that is registered with lib/pq.
const customMode = "pqgo-"

var pemCertificate = regexp.MustCompile(`(?s)-----BEGIN CERTIFICATE-----(.*?)-----END CERTIFICATE-----`)

// Verifies reports whether a connection in this sslmode checks the server's certificate.
func Verifies(mode pq.SSLMode) bool {
	return mode == pq.SSLModeVerifyCA || mode == pq.SSLModeVerifyFull || strings.HasPrefix(string(mode), customMode)
}

// trustServerPEM has every connection to PostgreSQL verify the server by DB_SERVER_PEM, as FOLIO's modules do, unless
// it has a root certificate of its own. lib/pq takes certificates that are in no file only through a custom sslmode.
func (c *Config) trustServerPEM(env *reader) {
	text := env.text("DB_SERVER_PEM", "")
	if text == "" {
		return
	}
	roots, err := parseCertificates(text)
	if err != nil {
		env.faults = append(env.faults, fmt.Errorf("DB_SERVER_PEM must hold the text of certificates in PEM format, not a file's name: %w", err))
		return
	}
	stricter := func(mode pq.SSLMode) string {
		name := fmt.Sprintf("%s%x%t", customMode, sha256.Sum256([]byte(text)), mode == pq.SSLModeVerifyCA)
		if err := pq.RegisterTLSConfig(name, verifying(roots, mode)); err != nil {
			env.faults = append(env.faults, fmt.Errorf("DB_SERVER_PEM: %w", err))
		}
		return name
	}
	switch mode := pq.SSLMode(c.DB.SSLMode); {
	case mode == pq.SSLModeDisable:
		env.faults = append(env.faults, errors.New("DB_SERVER_PEM asks for TLS and QUIRE_DB_SSLMODE=disable forbids it: unset one of them"))
	case c.DB.SSLRootCert == "":
		c.DB.SSLMode = stricter(mode)
	}
	if c.AdoptSource == "" {
		return
	}
	// A string that cannot be read is reported when it is used.
	source, err := pq.NewConfig(c.AdoptSource.Reveal())
	if err == nil && source.SSLRootCert == "" && source.SSLMode != pq.SSLModeDisable && !strings.HasPrefix(source.Host, "/") {
		c.AdoptSource = withSSLMode(c.AdoptSource, stricter(source.SSLMode))
	}
}

// parseCertificates takes line breaks as they survive in a variable: as they are, as spaces, as \n or not at all.
func parseCertificates(text string) (*x509.CertPool, error) {
	blocks := pemCertificate.FindAllStringSubmatch(strings.NewReplacer(`\r`, "", `\n`, "").Replace(text), -1)
	if len(blocks) == 0 {
		return nil, errors.New("it has no BEGIN CERTIFICATE and END CERTIFICATE")
	}
	roots := x509.NewCertPool()
	for _, block := range blocks {
		der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(block[1]), ""))
		if err != nil {
			return nil, err
		}
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, err
		}
		roots.AddCert(certificate)
	}
	return roots, nil
}

// verifying checks the host's name too, unless the mode is verify-ca. lib/pq fills that name in.
func verifying(roots *x509.CertPool, mode pq.SSLMode) *tls.Config {
	if mode != pq.SSLModeVerifyCA {
		return &tls.Config{RootCAs: roots}
	}
	return &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
		for _, certificate := range state.PeerCertificates[1:] {
			options.Intermediates.AddCert(certificate)
		}
		_, err := state.PeerCertificates[0].Verify(options)
		return err
	}}
}

// withSSLMode sets the mode in a connection string of either form.
func withSSLMode(dsn Secret, mode string) Secret {
	address, err := url.Parse(dsn.Reveal())
	if err != nil || address.Scheme != "postgres" && address.Scheme != "postgresql" {
		return dsn + Secret(" sslmode="+mode)
	}
	query := address.Query()
	query.Set("sslmode", mode)
	address.RawQuery = query.Encode()
	return Secret(address.String())
}

// Package mailbox takes the e-mails and WhatsApp messages that billingd sends to the simulator, and forwards none.
package mailbox

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"io"
	"log"
	"mime"
	"mime/multipart"
	"net"
	"net/http"
	"net/mail"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

// keptMessages bounds the inbox, and the list of WhatsApp messages. The oldest go first.
const keptMessages = 1000

// Mail is an e-mail that the inbox took.
type Mail struct {
	// ID counts from 1. From and To are the envelope's.
	ID          int          `json:"id"`
	From        string       `json:"from"`
	To          []string     `json:"to"`
	Subject     string       `json:"subject"`
	Header      mail.Header  `json:"header"`
	Text        string       `json:"text"`
	HTML        string       `json:"html"`
	Attachments []Attachment `json:"attachments"`
}

// Attachment is a file of a Mail.
type Attachment struct {
	Name    string `json:"name"`
	Type    string `json:"type"`
	Content []byte `json:"-"`
}

// InboxOptions make the SMTP server stricter. Every field may be left out.
type InboxOptions struct {
	// TLS is offered by STARTTLS. For TLS from the first byte, wrap the listener instead.
	TLS *tls.Config
	// With a Username, nothing is taken without that login.
	Username, Password string
}

// Mailbox is what customers were sent. It has a lock of its own, as it has nothing to do with the gateways.
type Mailbox struct {
	mu       sync.Mutex
	mails    []Mail
	count    int
	whatsApp []WhatsAppMessage
	// mailCode and whatsAppCode are the errors that every message gets; 0 means none.
	mailCode, whatsAppCode int
	whatsAppPaced          bool
}

// New returns an empty mailbox, and adds its routes to a simulator.
func New(sim *core.Simulator) *Mailbox {
	b := &Mailbox{}
	b.routeInbox(sim)
	b.routeWhatsApp(sim)
	return b
}

// ServeInbox takes e-mail on the listener until stop is called. It forwards nothing.
func (b *Mailbox) ServeInbox(listener net.Listener, options InboxOptions) (stop func()) {
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) {
		return &mailSession{box: b, options: options}, nil
	}))
	server.Domain = "simulator.example.com"
	server.TLSConfig = options.TLS
	server.AllowInsecureAuth = options.TLS == nil
	server.EnableSMTPUTF8 = true
	server.MaxMessageBytes = 10 << 20
	server.ReadTimeout = time.Minute
	server.ErrorLog = log.New(io.Discard, "", 0)
	go func() { _ = server.Serve(listener) }() // it ends with the listener
	return func() { _, _ = server.Close(), listener.Close() }
}

// Inbox returns the last 1,000 e-mails, oldest first.
func (b *Mailbox) Inbox() []Mail {
	b.mu.Lock()
	defer b.mu.Unlock()
	return append([]Mail{}, b.mails...)
}

// RefuseMail answers every recipient with an SMTP code such as 451 or 550. With 0 it takes them again.
func (b *Mailbox) RefuseMail(code int) error {
	if code != 0 && (code < 400 || code > 599) {
		return errors.New("code must be from 400 to 599, or 0 to take mail again")
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.mailCode = code
	return nil
}

type refusalSetting struct {
	Code int `json:"code"`
}

func (b *Mailbox) routeInbox(sim *core.Simulator) {
	sim.Handle("GET /_simulator/inbox", core.Show(func(*http.Request) []Mail { return b.Inbox() }))
	sim.Handle("PUT /_simulator/inbox", core.Apply(func(_ *http.Request, set refusalSetting) error { return b.RefuseMail(set.Code) }))
	sim.Handle("GET /_simulator/inbox/{id}", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mails := b.Inbox()
		at := slices.IndexFunc(mails, func(m Mail) bool { return strconv.Itoa(m.ID) == r.PathValue("id") })
		if at < 0 {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; form-action 'none'")
		_, _ = io.WriteString(w, mails[at].HTML)
	}))
}

type mailSession struct {
	box      *Mailbox
	options  InboxOptions
	loggedIn bool
	mail     Mail
}

func (*mailSession) AuthMechanisms() []string { return []string{sasl.Plain} }

func (m *mailSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, username, password string) error {
		m.loggedIn = m.options.Username == "" || (username == m.options.Username && password == m.options.Password)
		if !m.loggedIn {
			return smtp.ErrAuthFailed
		}
		return nil
	}), nil
}

func (m *mailSession) Mail(from string, _ *smtp.MailOptions) error {
	if m.options.Username != "" && !m.loggedIn {
		return &smtp.SMTPError{Code: 530, Message: "log in first"}
	}
	m.mail.From = from
	return nil
}

func (m *mailSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	m.box.mu.Lock()
	defer m.box.mu.Unlock()
	if m.box.mailCode != 0 {
		return &smtp.SMTPError{Code: m.box.mailCode, Message: "the simulator was told to refuse"}
	}
	m.mail.To = append(m.mail.To, to)
	return nil
}

func (m *mailSession) Data(content io.Reader) error {
	parsed, err := mail.ReadMessage(content)
	if err != nil {
		return err
	}
	m.mail.Header = parsed.Header
	m.mail.Subject, err = new(mime.WordDecoder).DecodeHeader(parsed.Header.Get("Subject"))
	err = cmp.Or(err, m.mail.addPart(textproto.MIMEHeader(parsed.Header), parsed.Body))
	if err != nil {
		return err
	}
	m.box.mu.Lock()
	defer m.box.mu.Unlock()
	m.box.count++
	m.mail.ID = m.box.count
	m.box.mails = append(m.box.mails[max(0, len(m.box.mails)+1-keptMessages):], m.mail)
	return nil
}

func (m *mailSession) Reset()      { m.mail = Mail{} }
func (*mailSession) Logout() error { return nil }

func (m *Mail) addPart(header textproto.MIMEHeader, body io.Reader) error {
	mediaType, parameters, err := mime.ParseMediaType(cmp.Or(header.Get("Content-Type"), "text/plain"))
	if err != nil {
		return err
	}
	if strings.HasPrefix(mediaType, "multipart/") {
		for parts := multipart.NewReader(body, parameters["boundary"]); ; {
			part, err := parts.NextPart() // it undoes quoted-printable
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			err = m.addPart(part.Header, part)
			if err != nil {
				return err
			}
		}
	}
	if strings.EqualFold(header.Get("Content-Transfer-Encoding"), "base64") {
		body = base64.NewDecoder(base64.StdEncoding, body)
	}
	content, err := io.ReadAll(body)
	text := string(bytes.ReplaceAll(content, []byte("\r\n"), []byte("\n")))
	switch mediaType {
	case "text/plain":
		m.Text = text
	case "text/html":
		m.HTML = text
	default:
		m.Attachments = append(m.Attachments, Attachment{parameters["name"], mediaType, content})
	}
	return err
}

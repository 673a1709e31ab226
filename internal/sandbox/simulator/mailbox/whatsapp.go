package mailbox

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

// The credentials of the simulated WhatsApp number. Its base URL is the simulator's, with WhatsAppPath after it.
const (
	WhatsAppAccessToken   = "demo-whatsapp-token" //nolint:gosec // a published sample
	WhatsAppPhoneNumberID = "100000000000001"
	WhatsAppPath          = "/whatsapp"
)

// WhatsAppMessage is a template message that was accepted.
type WhatsAppMessage struct {
	ID         string   `json:"id"`
	To         string   `json:"to"`
	Template   string   `json:"template"`
	Language   string   `json:"language"`
	Parameters []string `json:"parameters"`
}

// WhatsAppMessages returns the last 1,000, oldest first.
func (b *Mailbox) WhatsAppMessages() []WhatsAppMessage {
	b.mu.Lock()
	defer b.mu.Unlock()
	return append([]WhatsAppMessage{}, b.whatsApp...)
}

// RefuseWhatsApp answers every message with one of Meta's error codes. With 0 it takes them again.
func (b *Mailbox) RefuseWhatsApp(code int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.whatsAppCode = code
}

// PaceWhatsApp answers that every message is held until Meta has judged its template. They are still listed.
func (b *Mailbox) PaceWhatsApp(on bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.whatsAppPaced = on
}

func (b *Mailbox) routeWhatsApp(sim *core.Simulator) {
	sim.Handle("POST "+WhatsAppPath+"/{version}/{number}/messages", http.HandlerFunc(b.takeWhatsApp))
	sim.Handle("GET /_simulator/whatsapp", core.Show(func(*http.Request) []WhatsAppMessage { return b.WhatsAppMessages() }))
	sim.Handle("PUT /_simulator/whatsapp", core.Apply(func(_ *http.Request, set refusalSetting) error {
		b.RefuseWhatsApp(set.Code)
		return nil
	}))
}

type templateRequest struct {
	Product  string `json:"messaging_product"`
	To, Type string
	Template struct {
		Name       string
		Language   struct{ Code string }
		Components []struct {
			Type       string
			Parameters []struct{ Type, Text string }
		}
	}
}

var (
	graphVersion   = regexp.MustCompile(`^v\d+\.0$`)
	fullNumber     = regexp.MustCompile(`^\+[1-9]\d{7,14}$`)
	templateName   = regexp.MustCompile(`^[a-z0-9_]+$`)
	languageCode   = regexp.MustCompile(`^((es|en)(_[A-Z]{2})?|pt_BR|pt_PT)$`) // of our three languages; Meta has no plain pt
	brokenArgument = regexp.MustCompile(`[\n\r\t]| {5}`)
)

// unknownObject is the Graph API's answer to an id that does not exist, or that the token may not use.
const unknownObject = `{"error":{"message":"Unsupported post request. The object does not exist, or the token may not use it.",` +
	`"type":"GraphMethodException","code":100,"error_subcode":33,"fbtrace_id":"simulated"}}`

func hasWhatsAppToken(r *http.Request) bool {
	return r.Header.Get("Authorization") == "Bearer "+WhatsAppAccessToken
}

func (b *Mailbox) takeWhatsApp(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	if hasWhatsAppToken(r) && r.PathValue("number") != WhatsAppPhoneNumberID {
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprint(w, unknownObject)
		return
	}
	message, code, details := readWhatsApp(r)
	b.mu.Lock()
	if code == 0 {
		code = b.whatsAppCode
		details = "the simulator was told to refuse"
	}
	kept := b.whatsApp
	if code == 0 {
		b.whatsApp = append(kept[max(0, len(kept)+1-keptMessages):], message)
	}
	pacing := "accepted"
	if b.whatsAppPaced {
		pacing = "held_for_quality_assessment"
	}
	b.mu.Unlock()

	if code == 0 {
		fmt.Fprintf(w, `{"messaging_product":"whatsapp","contacts":[{"input":%q,"wa_id":%q}],"messages":[{"id":%q,"message_status":%q}]}`,
			message.To, message.To[1:], message.ID, pacing)
		return
	}
	status := http.StatusBadRequest
	if code == 190 {
		status = http.StatusUnauthorized
	}
	w.WriteHeader(status)
	fmt.Fprintf(w, `{"error":{"message":"(#%d) refused","type":"OAuthException","code":%[1]d,"error_data":{"messaging_product":"whatsapp","details":%q},"fbtrace_id":"simulated"}}`,
		code, details)
}

// readWhatsApp gives the message, or Meta's code for what is wrong with it. It is stricter than
// Meta about a number without +, which Meta would send to a stranger in the sender's country.
func readWhatsApp(r *http.Request) (message WhatsAppMessage, code int, details string) {
	var request templateRequest
	err := json.NewDecoder(io.LimitReader(r.Body, 1<<20)).Decode(&request)
	switch {
	case !hasWhatsAppToken(r):
		return message, 190, "the access token is not valid"
	case !graphVersion.MatchString(r.PathValue("version")):
		return message, 100, "there is no such version"
	case err != nil || request.Product != "whatsapp" || request.Type != "template":
		return message, 100, "the body is not a template message"
	case !fullNumber.MatchString(request.To):
		return message, 131009, "to is not + with a country code and a number"
	case len(request.Template.Name) > 512 || !templateName.MatchString(request.Template.Name) || !languageCode.MatchString(request.Template.Language.Code):
		return message, 132001, "no template has that name and language"
	}
	message = WhatsAppMessage{ID: "wamid." + rand.Text(), To: request.To, Template: request.Template.Name, Language: request.Template.Language.Code}
	for _, component := range request.Template.Components {
		for _, parameter := range component.Parameters {
			if component.Type != "body" || parameter.Type != "text" || parameter.Text == "" {
				return message, 131008, "a parameter of the body has no text"
			}
			if brokenArgument.MatchString(parameter.Text) {
				return message, 132018, "a parameter has a line break, a tab or more than four spaces in a row"
			}
			message.Parameters = append(message.Parameters, parameter.Text)
		}
	}
	if utf8.RuneCountInString(strings.Join(message.Parameters, "")) > 1024 {
		return message, 132005, "the body is longer than 1024 characters"
	}
	return message, 0, ""
}

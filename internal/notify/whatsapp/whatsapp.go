// Package whatsapp owns carrying messages to customers through Meta's Cloud API, as templates that
// the merchant has registered there.
package whatsapp

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/nyaruka/phonenumbers"

	"github.com/billingd/billingd/config"
	"github.com/billingd/billingd/internal/notify"
	"github.com/billingd/billingd/internal/notify/message"
	"github.com/billingd/billingd/store"
)

type sender struct {
	settings config.WhatsApp
	composer *message.Composer
	poster   notify.Poster
}

var templateName = regexp.MustCompile(`^[a-z0-9_]*$`)

// New makes the receiver. It makes no request.
func New(settings config.WhatsApp, composer *message.Composer) (notify.Receiver, error) {
	if settings.Region = strings.ToUpper(settings.Region); phonenumbers.GetCountryCodeForRegion(settings.Region) == 0 {
		return notify.Receiver{}, fmt.Errorf("whatsapp.region: %q is not a country's two letters, such as PY", settings.Region)
	}
	if !templateName.MatchString(settings.TemplatePrefix) {
		return notify.Receiver{}, fmt.Errorf("whatsapp.template_prefix: %q may have only small letters, digits and underscores", settings.TemplatePrefix)
	}
	s := &sender{settings, composer, notify.NewPoster(settings.Concurrency, settings.Timeout)}
	return notify.Receiver{Audience: message.Audience(store.WhatsApp, settings.Skip), Concurrency: settings.Concurrency, Send: s.send}, nil
}

type request struct {
	Product       string   `json:"messaging_product"`
	RecipientType string   `json:"recipient_type"`
	To            string   `json:"to"`
	Type          string   `json:"type"`
	Template      template `json:"template"`
}

type template struct {
	Name       string      `json:"name"`
	Language   language    `json:"language"`
	Components []component `json:"components"`
}

type language struct {
	Code string `json:"code"`
}

type component struct {
	Type       string      `json:"type"`
	Parameters []parameter `json:"parameters"`
}

type parameter struct {
	Type string `json:"type"`
	Text string `json:"text"`
}

type answer struct {
	Messages []acceptance `json:"messages"`
	Error    struct {
		Code    int    `json:"code"`
		Subcode int    `json:"error_subcode"`
		Message string `json:"message"`
		Data    struct {
			Details string `json:"details"`
		} `json:"error_data"`
	} `json:"error"`
}

// acceptance is a message that Meta took. Status says whether Meta holds it while it judges the
// template. A held message must not be sent again, because Meta may release it.
type acceptance struct {
	ID     string `json:"id"`
	Status string `json:"message_status"`
}

func (a acceptance) detail() string {
	if a.Status == "" || a.Status == "accepted" {
		return "accepted as " + a.ID
	}
	return "accepted as " + a.ID + ", with the status " + a.Status
}

var languageCodes = map[string]string{"es": "es", "pt": "pt_BR", "en": "en"}

// markup is what WhatsApp reads as bold, italic, struck out and code. It has no escape for them.
var markup = strings.NewReplacer("*", " ", "_", " ", "~", " ", "`", " ")

// forGood lists the errors that lie in the message or its recipient. The rest, from a rate limit to
// an expired token or a template that is not approved yet, can pass or be corrected.
var forGood = []int{invalidParameter, 130403, 130472, 131008, 131009, 131021, 131026, 131049, 131050, 131051, 132000, 132005, 132007, 132012, 132016, 132018}

const (
	// noSuchTemplate is Meta's code for a template that is not registered, or not approved, in that language.
	noSuchTemplate = 132001
	// invalidParameter is the Graph API's code for a bad request. With the subcode unknownObject, the
	// fault is in the settings: the phone number id does not exist, or the token may not use it.
	invalidParameter = 100
	unknownObject    = 33
)

// optional lists the kinds whose templates a merchant need not have registered.
var optional = []message.Kind{message.AwaitingPayment, message.Chargeback, message.PaymentCredited}

func (s *sender) send(ctx context.Context, books *store.Store, d *store.Delivery) error {
	m, err := s.composer.Compose(ctx, books, d)
	switch {
	case err != nil:
		return err
	case !m.To.WhatsApp:
		return notify.Drop("the customer has opted out of WhatsApp")
	case m.To.Phone == "":
		return notify.Drop("the customer has no phone number")
	case !m.To.PhoneConfirmed(): // every template has a portal link
		return notify.Drop("the phone number was typed on a checkout, and is not confirmed")
	}
	if d.Address, err = international(m.To.Phone, s.settings.Region); err != nil {
		return notify.Refused(err)
	}
	body, err := json.Marshal(request{"whatsapp", "individual", d.Address, "template", s.template(m)})
	if err != nil {
		return err
	}
	token := s.settings.AccessToken.Reveal()
	address := strings.Join([]string{s.settings.BaseURL, s.settings.APIVersion, s.settings.PhoneNumberID, "messages"}, "/")
	reply, err := s.poster.Post(ctx, address, http.Header{"Authorization": {"Bearer " + token}}, body)
	if err != nil {
		return err
	}
	var said answer
	_ = json.Unmarshal(reply.Body, &said) // a proxy's page leaves it empty
	if reply.Status == http.StatusOK && len(said.Messages) > 0 {
		d.Detail = said.Messages[0].detail()
		return nil
	}
	if said.Error.Code == 0 && said.Error.Message == "" {
		return fmt.Errorf("HTTP %d, with an answer that is not the Cloud API's", reply.Status)
	}
	if said.Error.Code == noSuchTemplate && slices.Contains(optional, m.Kind) {
		return notify.Drop("Meta has no approved template " + s.template(m).Name + " in the customer's language")
	}
	err = notify.Conceal(fmt.Errorf("HTTP %d, error %d: %s", reply.Status, said.Error.Code, cmp.Or(said.Error.Data.Details, said.Error.Message)), token)
	if said.Error.Code == invalidParameter && said.Error.Subcode == unknownObject {
		return fmt.Errorf("check whatsapp.phone_number_id, and that the access token may use it: %w", err)
	}
	if slices.Contains(forGood, said.Error.Code) {
		return notify.Refused(err)
	}
	return err
}

// template fills in the body. Meta refuses a parameter that is empty, or has a line break, a tab or a run of spaces.
func (s *sender) template(m *message.Message) template {
	body := component{Type: "body"}
	for _, value := range m.Values {
		body.Parameters = append(body.Parameters, parameter{"text", cmp.Or(notify.Line(markup.Replace(value), 100), "-")})
	}
	for _, link := range m.Links {
		body.Parameters = append(body.Parameters, parameter{"text", link.URL})
	}
	return template{s.settings.TemplatePrefix + string(m.Kind), language{languageCodes[m.Lang]}, []component{body}}
}

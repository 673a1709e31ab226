package mercadopago

import (
	"crypto/rand"
	"embed"
	"errors"
	"math"
	"net/http"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

//go:embed sdk.js
var script embed.FS

func serveScript(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, script, "sdk.js") }

// BrickCard is what the Card Payment Brick hands to the merchant's page.
type BrickCard struct {
	Token    string `json:"token"`
	Brand    string `json:"payment_method_id"`
	IssuerID string `json:"issuer_id"`
	// DeviceID is what the page finds in MP_DEVICE_SESSION_ID. The Brick itself does not hand it over.
	DeviceID string `json:"device_id,omitempty"`
}

// BrowserToken fills in the Brick. A card that it refuses is an error.
func (d *Driver) BrowserToken(typed core.TypedCard) (BrickCard, error) {
	made := &token{device: "armor." + rand.Text()}
	card, err := d.tokenize(typed, made, math.MaxInt64)
	card.DeviceID = made.device
	return card, err
}

// tokenize issues the token of a card that was typed into a Brick of that amount.
func (d *Driver) tokenize(typed core.TypedCard, made *token, amount int64) (BrickCard, error) {
	return core.Act(d.account, func(c *core.Call) (BrickCard, error) {
		card, err := typed.Read(c.Now)
		if err != nil {
			return BrickCard{}, err
		}
		if amount < d.methodNamed(d.account.On(CardMinimums), card.Brand).minimum {
			return BrickCard{}, errors.New("missing_payment_information: the amount is below this card's minimum")
		}
		made.typed = &card
		made.issued = c.Now
		d.tokens = append(d.tokens, made)
		return BrickCard{Token: d.tokenIDs.Issue(len(d.tokens)-1, 0), Brand: card.Brand, IssuerID: issuerID}, nil
	})
}

// brickMessage goes from the Brick's frame to the stand-in for MercadoPago's script.
type brickMessage struct {
	Kind    string    `json:"kind"`
	Problem string    `json:"problem,omitempty"`
	Card    BrickCard `json:"card,omitzero"`
}

func (d *Driver) serveBrick(w http.ResponseWriter, r *http.Request) {
	message := brickMessage{Kind: "ready"}
	query := r.URL.Query()
	if query.Get("public_key") != PublicKey {
		message = brickMessage{Kind: "failed", Problem: "the public key is not this account's"}
	} else if r.Method == http.MethodPost {
		amount, _ := core.ParseAmount(query.Get("amount"), d.site.decimals)
		card, err := d.tokenize(core.TypedIn(r), &token{device: query.Get("device"), fromBrick: true}, amount)
		message = brickMessage{Kind: "submit", Card: card}
		if err != nil {
			message = brickMessage{Kind: "refused", Problem: err.Error()}
		}
	}
	core.RenderCardForm(w, http.StatusOK, core.View{Title: "MercadoPago", Problem: message.Problem, Message: string(core.Encode(message)), Closed: message.Kind == "failed"})
}

package mercadopago

import (
	"net/http"
	"time"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

const tokenLifetime = 7 * 24 * time.Hour

type savedCard struct {
	ID       string `json:"id"`
	Customer string `json:"customer_id"`
	FirstSix string `json:"first_six_digits"`
	LastFour string `json:"last_four_digits"`
	Month    int    `json:"expiration_month"`
	Year     int    `json:"expiration_year"`
	Method   struct {
		ID   string `json:"id"`
		Type string `json:"payment_type_id"`
	} `json:"payment_method"`
	Issuer struct {
		ID   core.Scalar `json:"id"`
		Name string      `json:"name"`
	} `json:"issuer"`
}

func showCard(holder *core.Customer, card core.Card) savedCard {
	shown := savedCard{ID: card.ID, Customer: holder.ID, FirstSix: card.FirstSix(), LastFour: card.LastFour}
	shown.Month, shown.Year = card.Expiry()
	shown.Method.ID = card.ListedBrand()
	shown.Method.Type = "credit_card"
	shown.Issuer.ID = issuerID
	shown.Issuer.Name = "Banco Demo"
	return shown
}

func (d *Driver) listCards(c call) core.Reply {
	holder := c.Account.Customer(c.Request.PathValue("customer"))
	if holder == nil {
		return c.apiError(http.StatusNotFound, causeNoCustomer, "customer not found")
	}
	cards := make([]savedCard, 0, len(holder.Cards))
	for _, card := range holder.Cards {
		if card.Behaviour != core.NotListed {
			cards = append(cards, showCard(holder, card))
		}
	}
	return core.JSON(http.StatusOK, cards)
}

// oneCard serves GET and DELETE, which both answer with the card.
func (d *Driver) oneCard(c call) core.Reply {
	holder := c.Account.Customer(c.Request.PathValue("customer"))
	if holder == nil {
		return c.apiError(http.StatusNotFound, causeNoCustomer, "customer not found")
	}
	card, ok := holder.Card(c.Request.PathValue("card"))
	if !ok {
		return c.apiError(http.StatusNotFound, 0, "card not found")
	}
	if c.Operation == DeleteCard {
		holder.Remove(card.ID)
	}
	return core.JSON(http.StatusOK, showCard(holder, card))
}

type token struct {
	// customer is nil if the request named none. Customers share card ids here, so the payer of
	// the payment then decides whose card it is.
	customer *core.Customer
	card     string
	// typed is the card of a token from the browser. Saving it sets customer and card.
	typed *core.Card
	// device is the id of the browser in which the card was typed. fromBrick is set if that was a real browser.
	device         string
	fromBrick      bool
	issued, usedAt core.Instant
	used           bool
}

type tokenRequest struct {
	Card         core.Field `json:"card_id"`
	Customer     string     `json:"customer_id"`
	SecurityCode string     `json:"security_code"`
}

func (d *Driver) createToken(c call) core.Reply {
	var r tokenRequest
	err := core.DecodeStrictly(c.Body, &r)
	if err != nil {
		return c.badBody(err)
	}
	if !core.IsDigits(r.Card.Text) {
		return c.badRequest(causeBadParameter, "card_id is missing or invalid")
	}
	return c.Process(func() core.Reply {
		made := &token{card: r.Card.Text, issued: c.Now}
		if r.Customer != "" {
			made.customer = c.Account.Customer(r.Customer)
			if made.customer == nil {
				return c.badRequest(causeNoCustomer, "customer not found")
			}
			_, ok := made.customer.Card(made.card)
			if !ok {
				return c.apiError(http.StatusNotFound, 0, "card not found")
			}
		}
		d.tokens = append(d.tokens, made)
		return core.JSON(http.StatusCreated, d.showToken(c, d.tokenIDs.Issue(len(d.tokens)-1, 0), made))
	})
}

func (d *Driver) findToken(id string) *token {
	serial, _, ok := d.tokenIDs.Read(id)
	if ok {
		return d.tokens[serial]
	}
	return nil
}

func (d *Driver) getToken(c call) core.Reply {
	id := c.Request.PathValue("token")
	found := d.findToken(id)
	if found == nil {
		return c.apiError(http.StatusNotFound, causeNoToken, "card token not found")
	}
	return core.JSON(http.StatusOK, d.showToken(c, id, found))
}

type tokenState struct {
	ID     string `json:"id"`
	Card   string `json:"card_id"`
	Status string `json:"status"`
	Due    string `json:"date_due"`
	Live   bool   `json:"live_mode"`

	FirstSix string `json:"first_six_digits,omitempty"`
	LastFour string `json:"last_four_digits,omitempty"`
	Month    int    `json:"expiration_month,omitempty"`
	Year     int    `json:"expiration_year,omitempty"`
}

func (d *Driver) showToken(c call, id string, t *token) tokenState {
	due := t.issued.Add(tokenLifetime)
	state := tokenState{ID: id, Card: t.card, Status: "active", Due: c.date(due)}
	if t.typed != nil {
		state.FirstSix = t.typed.FirstSix()
		state.LastFour = t.typed.LastFour
		state.Month = t.typed.ExpiryMonth
		state.Year = t.typed.ExpiryYear
	}
	switch {
	case t.used && (!c.On(TokenStatusLags) || c.Now >= t.usedAt.Add(core.DefaultLag)):
		state.Status = "used"
	case c.Now >= due:
		state.Status = "expired"
	}
	return state
}

func (c call) usedToken() core.Reply {
	switch c.ByTurns(UsedToken2006, UsedToken2062) {
	case UsedToken2006:
		return c.badRequest(causeNoToken, "card token not found")
	case UsedToken2062:
		return c.badRequest(causeBadToken, "invalid card token")
	default:
		return c.badRequest(causeUsedToken, "invalid card_token_id")
	}
}

// Secrets implements core.Driver. They are the card tokens.
func (d *Driver) Secrets() []string {
	var secrets []string
	for serial := range d.tokens {
		secrets = append(secrets, d.tokenIDs.Issue(serial, 0))
	}
	return secrets
}

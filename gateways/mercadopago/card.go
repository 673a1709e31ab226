package mercadopago

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/mercadopago/sdk-go/pkg/cardtoken"
	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/internal/wire"
)

// methodIDs are the brands that can be sent as they are. For any other brand, MercadoPago is asked.
var methodIDs = []string{
	"visa", "master", "amex", "debvisa", "debmaster", "maestro", "elo", "debelo", "hipercard",
	"cabal", "debcabal", "naranja", "diners", "oca", "codensa",
}

// Cards lists a customer's saved cards. Brand is MercadoPago's payment method id.
func (c *Client) Cards(ctx context.Context, gatewayCustomerID string) ([]billing.Card, error) {
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	answer := c.call(ctx, listCards, func(ctx context.Context) error { return errorOf(c.cards.List(ctx, gatewayCustomerID)) })
	if answer.class != outage && (answer.status == http.StatusNotFound || answer.code == causeNoPayer) {
		return nil, fmt.Errorf("%w; %s", gateways.ErrUnknownCustomer, customerAdvice)
	}
	if answer.err != nil {
		return nil, answer.err
	}
	var cards []billing.Card
	for _, entry := range answer.body.Array() {
		if !hasWordID(entry) {
			// This entry may be the card that is being charged. Skipping it would count that card as gone.
			return nil, errors.New("list_cards got a list that cannot be read")
		}
		cards = append(cards, c.readCard(gatewayCustomerID, entry))
	}
	return cards, nil
}

func (c *Client) readCard(gatewayCustomerID string, entry gjson.Result) billing.Card {
	card := billing.Card{
		Gateway: c.transport.Account(), GatewayCustomerID: gatewayCustomerID, GatewayCardID: wire.ID(entry.Get("id")),
		Brand: wire.ID(entry.Get("payment_method.id")), IssuerID: wire.ID(entry.Get("issuer.id")),
		LastFour: wire.LastFour(wire.Scalar(entry.Get("last_four_digits"))),
	}
	// The expiry may be masked as "***".
	month := entry.Get("expiration_month").Int()
	year := entry.Get("expiration_year").Int()
	validMonth := month >= 1 && month <= 12
	validYear := year >= 2000 && year <= 9999
	if validMonth && validYear {
		card.ExpiryMonth = int(month)
		card.ExpiryYear = int(year)
	}
	return card
}

// findCard returns the card as MercadoPago lists it, or why the charge cannot go on.
func (c *Client) findCard(ctx context.Context, card billing.Card) (billing.Card, *billing.Result) {
	cards, err := c.Cards(ctx, card.GatewayCustomerID)
	if errors.Is(err, gateways.ErrUnknownCustomer) {
		return card, notCharged(codeNoCustomer, err.Error())
	}
	if err != nil {
		return card, notCharged(codeUnavailable, err.Error())
	}
	index := slices.IndexFunc(cards, func(listed billing.Card) bool { return listed.GatewayCardID == card.GatewayCardID })
	if index < 0 {
		return card, &billing.Result{Outcome: billing.Declined, CardGone: true, Reason: billing.DeclineNoCard,
			Code: codeCardGone, Message: "MercadoPago no longer lists this card"}
	}
	return cards[index], nil
}

// describe gives the card its payment_method_id as its brand, which MercadoPago cannot always infer from a token.
func (c *Client) describe(ctx context.Context, card billing.Card) (billing.Card, *billing.Result) {
	brand := strings.ToLower(card.Brand)
	switch {
	case card.GatewayCardID == "": // a form's token can pay before its card is saved, under the brand that the form gave
		card.Brand = wire.Word(card.Brand)
	case slices.Contains(methodIDs, brand):
		card.Brand = brand
	default:
		listed, failure := c.findCard(ctx, card)
		card.Brand = listed.Brand
		card.IssuerID = cmp.Or(listed.IssuerID, card.IssuerID)
		return card, failure
	}
	return card, nil
}

// checkDescription follows a refusal that a wrong brand or issuer would explain. If MercadoPago lists the card
// otherwise than the attempt described it, the fault is ours, and the result carries the correction.
func (c *Client) checkDescription(ctx context.Context, refusal billing.Result, attempt gateways.Attempt) billing.Result {
	stored := wire.JSON(attempt.Request)
	sent := wire.JSON(stored.Get("body").Str)
	card := billing.Card{GatewayCustomerID: sent.Get("payer.id").Str, GatewayCardID: stored.Get("card").Str}
	if card.GatewayCardID == "" {
		return refusal
	}
	listed, failure := c.findCard(ctx, card)
	if failure != nil {
		refusal.CardRefused = refusal.CardRefused && failure.CardGone
		return refusal
	}
	otherBrand := listed.Brand != "" && listed.Brand != sent.Get("payment_method_id").Str
	otherIssuer := issuerOf(listed) != "" && string(issuerOf(listed)) != wire.Scalar(sent.Get("issuer_id"))
	if otherBrand || otherIssuer {
		refusal.CardRefused = false
		refusal.Correction = billing.CardCorrection{Brand: listed.Brand, IssuerID: listed.IssuerID}
	}
	return refusal
}

// freshToken gets a token that pays once with the saved card.
func (c *Client) freshToken(ctx context.Context, card billing.Card) (string, *billing.Result) {
	call, err := withBody(createToken, struct {
		Card     string `json:"card_id"`
		Customer string `json:"customer_id"`
	}{card.GatewayCardID, card.GatewayCustomerID})
	if err != nil {
		return "", notCharged(codeBadData, err.Error())
	}
	answer := c.call(ctx, call, func(ctx context.Context) error { return errorOf(c.tokens.Create(ctx, cardtoken.Request{})) })
	if answer.class == success {
		return wire.ID(answer.body.Get("id")), nil
	}
	// A refusal does not say whether the card or the customer is missing. The list of cards does.
	refused := answer.class != unsent && answer.class != outage && answer.class != accountFault && answer.class != forbidden
	if refused {
		_, failure := c.findCard(ctx, card)
		if failure != nil {
			return "", failure
		}
	}
	return "", notCharged(answer.code, answer.err.Error())
}

func notCharged(code, message string) *billing.Result {
	return &billing.Result{Outcome: billing.NotCharged, Code: code, Message: message, NeedsPerson: code == codeBadData}
}

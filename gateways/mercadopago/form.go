package mercadopago

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/mercadopago/sdk-go/pkg/customercard"
	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/internal/wire"
)

const apiHost = "api.mercadopago.com"

// brickOrigins are the origins that integrators report the Brick to use. MercadoPago publishes no list.
var brickOrigins = []string{
	"https://sdk.mercadopago.com", "https://api.mercadopago.com", "https://api-static.mercadopago.com",
	"https://secure-fields.mercadopago.com", "https://events.mercadopago.com", "https://www.mercadopago.com",
	"https://http2.mlstatic.com", "https://api.mercadolibre.com", "https://www.mercadolibre.com", "https://www.mercadolivre.com",
}

// CardForm describes the Card Payment Brick, and makes no request. There is only one variant.
func (c *Client) CardForm(_ context.Context, _, _, variant string) (gateways.CardForm, error) {
	if c.config.PublicKey == "" {
		return gateways.CardForm{}, fmt.Errorf("MercadoPago's card form needs %s.public_key; set it to the public key of the access token's application", c.config.Section(Name))
	}
	if variant != "" {
		return gateways.CardForm{}, fmt.Errorf("mercadopago has no card form %q; it has only one, so name none", variant)
	}
	form := gateways.CardForm{Kind: gateways.BrickForm, RunsScript: true, PublicKey: c.config.PublicKey}
	if c.transport.Reaches(apiHost) {
		form.URL = "https://sdk.mercadopago.com/js/v2"
		form.Origins = slices.Clone(brickOrigins)
	} else {
		form.URL = c.transport.Base() + "/js/v2"
		form.Origins = []string{wire.Origin(c.transport.Base())}
	}
	return form, nil
}

// SaveCard saves the card of the Brick's token. The token can still make one payment afterwards.
// A card that the customer has already comes back under its old id or a new id.
func (c *Client) SaveCard(ctx context.Context, gatewayCustomerID string, entry gateways.CardEntry) (billing.Card, error) {
	if wire.Word(entry.Token) == "" {
		return billing.Card{}, gateways.ErrNoNewCard
	}
	type issuer struct {
		ID string `json:"id"`
	}
	call, err := withBody(saveCard, struct {
		Token  string `json:"token"`
		Method string `json:"payment_method_id,omitempty"`
		Issuer issuer `json:"issuer,omitzero"`
	}{entry.Token, wire.Word(entry.Brand), issuer{wire.Word(entry.IssuerID)}})
	if err != nil {
		return billing.Card{}, err
	}
	call.Secret = entry.Token
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	answer := c.call(ctx, call, func(ctx context.Context) error {
		return errorOf(c.cards.Create(ctx, gatewayCustomerID, customercard.Request{}))
	})
	notAboutTheCard := answer.class == outage || answer.class == unsent || answer.class == accountFault
	switch {
	case answer.class == success:
		card := c.readCard(gatewayCustomerID, answer.body)
		card.IssuerID = cmp.Or(card.IssuerID, wire.Word(entry.IssuerID))
		return card, nil
	case notAboutTheCard || answer.status == http.StatusForbidden:
		return billing.Card{}, answer.err
	case answer.status == http.StatusNotFound || answer.hasCause(causeNoPayer):
		return billing.Card{}, fmt.Errorf("%w; %s", gateways.ErrUnknownCustomer, customerAdvice)
	case answer.status == http.StatusConflict || strings.Contains(strings.ToLower(answer.err.Error()), "already"):
		return c.savedBefore(ctx, gatewayCustomerID, entry.Token)
	}
	return billing.Card{}, fmt.Errorf("%w: %w", gateways.ErrNoNewCard, answer.err)
}

// savedBefore finds the customer's card that has the token's digits and expiry.
func (c *Client) savedBefore(ctx context.Context, gatewayCustomerID, token string) (billing.Card, error) {
	call := getToken
	call.Secret = token
	entered := c.call(ctx, call, func(ctx context.Context) error { return c.getOutsideSDK(ctx, "/v1/card_tokens/"+token) })
	if entered.err != nil {
		return billing.Card{}, entered.err
	}
	listed := c.call(ctx, listCards, func(ctx context.Context) error { return errorOf(c.cards.List(ctx, gatewayCustomerID)) })
	if listed.err != nil {
		return billing.Card{}, listed.err
	}
	for _, row := range listed.body.Array() {
		if hasWordID(row) && isSameCard(row, entered.body) {
			return c.readCard(gatewayCustomerID, row), nil
		}
	}
	return billing.Card{}, gateways.ErrNoNewCard
}

func isSameCard(a, b gjson.Result) bool {
	for _, name := range []string{"first_six_digits", "last_four_digits", "expiration_month", "expiration_year"} {
		value := wire.Scalar(a.Get(name))
		if value == "" || value != wire.Scalar(b.Get(name)) {
			return false
		}
	}
	return true
}

// DeleteCard deletes the card.
func (c *Client) DeleteCard(ctx context.Context, card billing.Card) error {
	if card.GatewayCustomerID == "" || card.GatewayCardID == "" {
		return errors.New("the card needs both a gateway_customer_id and a card_id")
	}
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	answer := c.call(ctx, deleteCard, func(ctx context.Context) error {
		return errorOf(c.cards.Delete(ctx, card.GatewayCustomerID, card.GatewayCardID))
	})
	if answer.err == nil {
		return nil
	}
	// The list of cards says whether the card is gone, whatever the refusal was and also after a lost reply.
	_, failure := c.findCard(ctx, card)
	if failure != nil && (failure.CardGone || failure.Code == codeNoCustomer) {
		return nil
	}
	return answer.err
}

// CanValidate is true of Visa and Mastercard credit cards, once the settings say that validation is active.
func (c *Client) CanValidate(card billing.Card) bool {
	return c.config.ZeroAmountValidation && brandValidates(card)
}

func brandValidates(card billing.Card) bool {
	brand := strings.ToLower(card.Brand)
	return brand == "visa" || brand == "master"
}

// ValidateCard makes the card's first payment, of 0 whatever charge.Amount is. An unknown result
// need not be resolved, because no money moves.
func (c *Client) ValidateCard(ctx context.Context, charge billing.Charge) billing.Result {
	if !brandValidates(charge.Card) {
		return billing.Result{Outcome: billing.NotCharged, Code: codeBadData, Message: "MercadoPago validates only Visa and Mastercard without a charge"}
	}
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	charge.Amount = billing.Money{Currency: c.config.Currency}
	prepared, failure := c.prepare(ctx, charge)
	if failure != nil {
		return *failure
	}
	attempt := gateways.Attempt{Prepared: prepared, Reference: charge.Reference, Amount: charge.Amount}
	call, _ := payingCall(validateCard, attempt)
	return c.pay(ctx, call, attempt)
}

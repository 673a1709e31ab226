package billing

import (
	"cmp"
	"slices"
	"time"
)

// A gateway, to the rules, is one of the merchant's accounts at a payment processor. Cards, payments
// and checkouts name theirs. Several gateways may take one currency, and one may take several.

// GatewayLimits is what the rules need to know of a gateway in one currency.
type GatewayLimits struct {
	Name string
	// Currency is empty for a gateway whose settings name none yet.
	Currency Currency
	// Off marks a gateway that has no credentials.
	Off bool
	// Minimum and Maximum bound one charge, in minor units. A Maximum of 0 means none.
	Minimum, Maximum int64
	PartialRefunds   bool
	// ClosesPages is set if the gateway shows the vouchers that a page has out, and can cancel them.
	ClosesPages bool
	// ValidatesCards is set if the gateway can ask about some cards without a charge.
	ValidatesCards bool
	// ResendFor is how long after an attempt its client may repeat the paying call. 0 means 5 days.
	ResendFor time.Duration
	// PendingFor is how long a payment may be pending before a person is told. 0 means 4 days.
	PendingFor time.Duration
}

func (g GatewayLimits) resendFor() time.Duration  { return cmp.Or(g.ResendFor, 5*24*time.Hour) }
func (g GatewayLimits) pendingFor() time.Duration { return cmp.Or(g.PendingFor, 4*24*time.Hour) }

func (g GatewayLimits) aboveMaximum(minor int64) bool { return g.Maximum > 0 && minor > g.Maximum }

func (g GatewayLimits) checkMaximum(amount Money) error {
	if !g.aboveMaximum(amount.Minor) {
		return nil
	}
	return &Error{Kind: Invalid, Code: errTooLarge.Code,
		Message: amount.String() + " is above the most that " + g.Name + " takes in one charge, " + Money{g.Maximum, amount.Currency}.String()}
}

// CheckPlan refuses a plan that this gateway's cards could not pay for. A gateway whose currency
// is not set yet refuses none.
func (g GatewayLimits) CheckPlan(plan Plan) error {
	if g.Currency != "" && g.Currency != plan.Price.Currency {
		return Invalidf("gateway", "%s charges in %s, but plan %q is in %s", g.Name, g.Currency, plan.Code, plan.Price.Currency)
	}
	return nil
}

func (p *Policy) findGateway(match func(GatewayLimits) bool) (GatewayLimits, bool) {
	i := slices.IndexFunc(p.Gateways, match)
	if i < 0 {
		return GatewayLimits{}, false
	}
	return p.Gateways[i], true
}

// Gateway returns the limits of the gateway of that name, in the first of its currencies.
func (p *Policy) Gateway(name string) (GatewayLimits, bool) {
	return p.findGateway(func(g GatewayLimits) bool { return g.Name == name })
}

// GatewayIn returns the limits of a gateway in a currency, and false if it does not take that currency.
func (p *Policy) GatewayIn(name string, currency Currency) (GatewayLimits, bool) {
	return p.findGateway(func(g GatewayLimits) bool { return g.Name == name && g.Currency == currency })
}

// firstGatewayIn returns the first gateway that takes a currency and is on. If all such gateways are off, it
// returns the first of them.
func (p *Policy) firstGatewayIn(currency Currency) (GatewayLimits, bool) {
	gateway, found := p.findGateway(func(g GatewayLimits) bool { return g.Currency == currency && !g.Off })
	if found {
		return gateway, true
	}
	return p.findGateway(func(g GatewayLimits) bool { return g.Currency == currency })
}

// currenciesOf lists the currencies that a gateway takes. The list is empty for a gateway that is not in the
// settings.
func (p *Policy) currenciesOf(name string) (currencies []Currency) {
	for _, gateway := range p.Gateways {
		if gateway.Name == name && gateway.Currency != "" {
			currencies = append(currencies, gateway.Currency)
		}
	}
	return currencies
}

// strandedCard returns a saved card at a gateway that the settings lack, or nil. Nobody knows which currencies that
// gateway would take, so a customer with such a card is never treated as having none.
func (a *Account) strandedCard() *Card {
	return find(a.Cards, func(card *Card) bool { return card.saved() && len(a.currenciesOf(card.Gateway)) == 0 })
}

func errGatewayUnavailable(why string) error {
	return &Error{Kind: Unavailable, Code: "gateway_unavailable", Message: why}
}

// GatewayFor returns the gateway through which the customer pays in a currency: the gateway of the card that would
// be charged, or else the first gateway that takes the currency. It reports false if there is none.
func (a *Account) GatewayFor(currency Currency) (GatewayLimits, bool) {
	card := a.cardFor(currency)
	if card != nil {
		gateway, _ := a.GatewayIn(card.Gateway, currency)
		if !gateway.Off {
			return gateway, true
		}
	}
	return a.firstGatewayIn(currency)
}

// GatewayOf names an order's gateway: the gateway that took its payment, or else the gateway of the card for its
// next try. It is empty if there is neither.
func (a *Account) GatewayOf(o *Order) string {
	p := a.payingPayment(o)
	if p != nil && o.Status == OrderPaid {
		return p.Gateway
	}
	card := a.cardOf(o)
	if card != nil {
		return card.Gateway
	}
	return ""
}

// limitsOf returns the limits that hold for the order's next charge.
func (a *Account) limitsOf(o *Order) GatewayLimits {
	gateway, found := a.GatewayIn(a.GatewayOf(o), o.Currency)
	if !found {
		gateway, _ = a.firstGatewayIn(o.Currency)
	}
	return gateway
}

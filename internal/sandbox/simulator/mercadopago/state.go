package mercadopago

import (
	"encoding/json"
	"strconv"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

// payment implements core.Record.
type payment struct {
	core.Payment
	driver          *Driver
	brand, lastFour string
	cardID          string
	metadata        []byte
	// currentForm is set if its request was in the CREDENTIAL_ON_FILE form.
	currentForm bool
	// earlier is the payment before it with the same external_reference.
	earlier *payment
	// preference is set on a payment made through Checkout Pro.
	preference *preference
	// omitted is when a lag last kept it out of its merchant order, or 0.
	omitted core.Instant
	// seen is set once a search has shown it, so that no lag hides it again.
	seen bool
}

// attach adds a payment that has still to be booked.
func (d *Driver) attach(reference string, card core.Card) *payment {
	p := &payment{driver: d, brand: card.ListedBrand(), lastFour: card.LastFour, cardID: card.ID, earlier: d.byReference[reference]}
	d.payments = append(d.payments, p)
	d.byReference[reference] = p
	return p
}

// number is the payment's id on the wire.
func (p *payment) number() int64 { return p.driver.account.FirstID() + int64(p.Serial) }

// ID is its number as text.
func (p *payment) ID() string { return strconv.FormatInt(p.number(), 10) }

// MissedAt counts only a lag.
func (p *payment) MissedAt() core.Instant { return p.omitted }

// statuses has each outcome as status and status_detail.
var statuses = [...]struct{ status, detail string }{
	core.OutcomeApproved:     {"approved", "accredited"},
	core.OutcomeWaiting:      {"in_process", "pending_contingency"},
	core.OutcomeAuthorized:   {"authorized", "pending_capture"},
	core.OutcomeNoFunds:      {"rejected", "cc_rejected_insufficient_amount"},
	core.OutcomeCardDisabled: {"rejected", "cc_rejected_card_disabled"},
	core.OutcomeDuplicate:    {"rejected", "cc_rejected_duplicated_payment"},
	core.OutcomeRejected:     {"rejected", "cc_rejected_other_reason"},
	core.OutcomeVoucher:      {"pending", "pending_waiting_payment"},
	core.OutcomeLapsed:       {"cancelled", "expired"},
	core.OutcomeCancelled:    {"cancelled", "by_collector"},
	core.OutcomeHighRisk:     {"rejected", "cc_rejected_high_risk"},
}

// asCreated returns a copy of the payment as it first was.
func (p *payment) asCreated() *payment {
	first := *p
	first.Outcome = p.First
	first.Refunds = nil
	first.Dispute = ""
	return &first
}

// updated is date_last_updated.
func (p *payment) updated() core.Instant {
	at := p.Changed()
	if p.Dispute != "" {
		at = max(at, p.DisputeChanged)
	}
	for _, r := range p.Refunds {
		if !r.Hidden {
			at = max(at, r.Changed())
		}
	}
	return at
}

func (p *payment) status() (status, detail string) {
	refunded := p.Refunded()
	switch {
	case refunded > 0 && refunded == p.Amount:
		return "refunded", "refunded"
	case p.Dispute == core.InMediation:
		return "in_mediation", "pending"
	case p.Dispute != "":
		return "charged_back", string(p.Dispute)
	case refunded > 0:
		return "approved", "partially_refunded"
	}
	return statuses[p.Outcome].status, statuses[p.Outcome].detail
}

// kind is payment_type_id.
func (p *payment) kind() string {
	if p.First == core.OutcomeVoucher {
		return "ticket"
	}
	return "credit_card"
}

type paymentState struct {
	ID          int64       `json:"id"`
	Status      string      `json:"status"`
	Detail      string      `json:"status_detail"`
	Reference   string      `json:"external_reference"`
	Description string      `json:"description"`
	Currency    string      `json:"currency_id"`
	Amount      float64     `json:"transaction_amount"`
	Refunded    float64     `json:"transaction_amount_refunded"`
	Live        bool        `json:"live_mode"`
	Collector   int         `json:"collector_id"`
	Issuer      core.Scalar `json:"issuer_id"`
	Created     string      `json:"date_created"`
	Approved    *string     `json:"date_approved"`
	Updated     string      `json:"date_last_updated"`
	Expires     *string     `json:"date_of_expiration"`
	Method      string      `json:"payment_method_id"`
	Type        string      `json:"payment_type_id"`
	Payer       struct {
		ID core.Scalar `json:"id"`
	} `json:"payer"`
	Order struct {
		ID core.Scalar `json:"id,omitempty"`
	} `json:"order"`
	Metadata json.RawMessage `json:"metadata,omitempty"`
	Refunds  []refundState   `json:"refunds"`
	Card     struct {
		LastFour string `json:"last_four_digits"`
		Month    string `json:"expiration_month"`
		Year     string `json:"expiration_year"`
	} `json:"card"`
	Expanded struct {
		Gateway struct {
			Reference networkIDs `json:"reference"`
		} `json:"gateway"`
	} `json:"expanded,omitzero"`
	Interaction struct {
		Data networkIDs `json:"transaction_data"`
	} `json:"point_of_interaction,omitzero"`
}

func (d *Driver) showPayment(c call, p *payment) *paymentState {
	state := &paymentState{
		ID: p.number(), Reference: p.Reference, Description: p.Description, Metadata: p.metadata,
		Currency: p.Currency, Amount: core.MajorUnits(p.Amount, d.site.decimals),
		Refunded: core.MajorUnits(p.Refunded(), d.site.decimals), Refunds: d.showRefunds(c, p),
		Collector: collectorID, Issuer: `"25"`, Method: p.brand, Type: p.kind(),
		Created: c.date(p.Created), Updated: c.date(p.updated()),
	}
	state.Status, state.Detail = p.status()
	state.Card.LastFour = p.lastFour
	state.Card.Month = "***"
	state.Card.Year = "***"
	if p.Outcome == core.OutcomeApproved {
		state.Approved = new(c.date(p.Decided))
		p.showNetworkIDs(c, state)
	}
	if p.First == core.OutcomeVoucher {
		state.Method = "rapipago"
	}
	if p.preference != nil {
		state.Order.ID = core.Quoted(strconv.FormatInt(p.preference.orderID, 10))
	}
	state.Payer.ID = core.Quoted(p.Customer.ID)
	if c.On(MistypedFields) {
		state.Issuer = core.Number(25)
		state.Expires = new("")
		state.Payer.ID = core.Number(payerUserID)
	}
	switch c.ByTurns(PayerIsUser, PayerIsNull) {
	case PayerIsUser:
		state.Payer.ID = core.Quoted(strconv.Itoa(payerUserID))
	case PayerIsNull:
		state.Payer.ID = ""
	default:
	}
	return state
}

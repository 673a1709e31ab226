package mercadopago

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

type paymentRequest struct {
	Amount       core.Field `json:"transaction_amount"`
	Token        string     `json:"token"`
	Installments int        `json:"installments"`
	Method       string     `json:"payment_method_id"`
	Reference    string     `json:"external_reference"`
	Description  string     `json:"description"`
	BinaryMode   bool       `json:"binary_mode"`
	Capture      *bool      `json:"capture"`
	Expires      string     `json:"date_of_expiration"`
	Payer        struct {
		Type           string          `json:"type"`
		ID             string          `json:"id"`
		Email          string          `json:"email"`
		FirstName      string          `json:"first_name"`
		LastName       string          `json:"last_name"`
		Identification json.RawMessage `json:"identification"`
		Phone          json.RawMessage `json:"phone"`
		Address        json.RawMessage `json:"address"`
	} `json:"payer"`
	Interaction *interaction    `json:"point_of_interaction"`
	Metadata    json.RawMessage `json:"metadata"`
	Issuer      core.Field      `json:"issuer_id"`

	// These are accepted and have no effect.
	Descriptor      string          `json:"statement_descriptor"`
	NotificationURL string          `json:"notification_url"`
	AdditionalInfo  json.RawMessage `json:"additional_info"`
	ForwardData     json.RawMessage `json:"forward_data"`
}

// problem returns the first thing that is wrong with the request in itself, or cause 0.
func (r *paymentRequest) problem(c call, decimals int) (cause int, message string) {
	amount, exact := core.ParseAmount(r.Amount.Text, decimals)
	switch {
	case r.Amount.Text == "":
		return causeNoAmount, "transaction_amount cannot be null"
	case r.Amount.Quoted || !exact || (amount == 0) != (c.Request.Header.Get("X-Card-Validation") == "card_validation"):
		return causeBadAmount, "invalid transaction_amount"
	case r.Installments < 1:
		return causeNoInstallments, "installments cannot be null"
	case r.Payer.Type != "customer" || r.Payer.ID == "":
		return causeBadParameter, "a saved card needs payer.type customer and payer.id"
	case r.Payer.Email != "" && !strings.Contains(r.Payer.Email, "@"):
		return causeBadEmail, "payer.email must be a valid email"
	case !core.IsWord(r.Reference, "_-", 64):
		return causeBadParameter, "invalid external_reference"
	}
	if r.Expires != "" {
		_, ok := c.parseDate(r.Expires)
		if !ok {
			return causeDateFormat, "invalid date_of_expiration"
		}
	}
	message = r.Interaction.problem(c)
	if message != "" {
		return causeBadParameter, message
	}
	return 0, ""
}

func (d *Driver) createPayment(c call) core.Reply {
	var r paymentRequest
	err := core.DecodeStrictly(c.Body, &r)
	if err != nil {
		return c.badBody(err)
	}
	if c.On(OrdersApplication) {
		return c.apiError(http.StatusUnauthorized, causeWrongApplication, "Unauthorized use of live credentials")
	}
	cause, message := r.problem(c, d.site.decimals)
	return c.Process(func() core.Reply {
		t := d.findToken(r.Token)
		return d.once(c, t != nil && t.used, func(record *keyRecord) core.Reply {
			if cause != 0 {
				return c.badRequest(cause, message)
			}
			return d.payWithToken(c, &r, t, record)
		})
	})
}

func (d *Driver) payWithToken(c call, r *paymentRequest, t *token, record *keyRecord) core.Reply {
	holder := c.Account.Customer(r.Payer.ID)
	switch {
	case t == nil:
		return c.badRequest(causeNoToken, "card token not found")
	case t.used:
		return c.usedToken()
	case holder == nil:
		return c.badRequest(causeNoCustomer, "customer not found")
	}
	card, held := holder.Card(t.card)
	if t.typed != nil && t.customer == nil {
		card = *t.typed
		held = true
	}
	amount, _ := core.ParseAmount(r.Amount.Text, d.site.decimals)
	switch {
	case !held || (t.customer != nil && t.customer != holder):
		return c.badRequest(causeCardMismatch, "the card does not belong to the payer")
	case card.Behaviour == core.ExpiredAlias || c.Now >= t.issued.Add(tokenLifetime):
		return c.badRequest(causeUsedToken, "invalid card_token_id")
	case r.Method != "" && card.Brand != "" && r.Method != card.Brand:
		return c.badRequest(causeCardMismatch, "the card does not match payment_method_id")
	case amount == 0 && card.ListedBrand() != "visa" && card.ListedBrand() != "master":
		return c.badRequest(causeBadAmount, "this payment method cannot be validated")
	case c.On(CVVRequired) && t.typed == nil:
		return c.badRequest(causeCVVRequired, "security_code_id cannot be null")
	}
	quotes, quotesOwnPayments := d.quotesOf(r.Interaction, holder, card)
	if !quotesOwnPayments && c.On(NetworkDataRequired) {
		return c.badRequest(causeBadParameter, "invalid network_data")
	}
	refusal := d.refusalOf(c, charge{holder, card, t, r.Issuer.Text, amount})
	if refusal.Status != 0 {
		return c.refuse(refusal)
	}
	t.used = true
	t.usedAt = c.Now
	p := d.attach(r.Reference, card)
	p.metadata = r.Metadata
	p.currentForm = r.Interaction.isCurrentForm()
	c.Charge(p, core.Terms{
		Customer: holder, Card: card, Reference: r.Reference, Description: r.Description, Amount: amount, Currency: d.options.Currency,
		PendingFor: d.account.PendingFor(), RefuseDuplicate: c.On(DuplicateRule) && amount > 0,
		DecideNow: r.BinaryMode, OnlyAuthorize: r.Capture != nil && !*r.Capture, Verdict: verdictOn(c, t, amount),
	})
	p.Quotes = quotes
	record.payment = p
	return core.JSON(http.StatusCreated, d.showPayment(c, p))
}

// findPayment returns the payment in the request's path, brought up to now, or nil.
func (d *Driver) findPayment(c call) *payment {
	return d.paymentByID(c.Request.PathValue("payment"), c.Now)
}

func (d *Driver) paymentByID(text string, now core.Instant) *payment {
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return nil
	}
	p, ours := d.account.Record(id - d.account.FirstID()).(*payment)
	if !ours {
		return nil
	}
	p.Settle(now)
	if p.Hidden {
		return nil
	}
	return p
}

// FindPayment implements core.Driver.
func (d *Driver) FindPayment(c *core.Call, id string, test func(*core.Payment) bool) *core.Payment {
	p := d.paymentByID(id, c.Now)
	if p == nil || !test(&p.Payment) {
		return nil
	}
	return &p.Payment
}

func (c call) noPayment() core.Reply {
	return c.apiError(http.StatusNotFound, causeNoPayment, "payment not found")
}

func (d *Driver) getPayment(c call) core.Reply {
	p := d.findPayment(c)
	if p == nil || (c.On(GetLags) && c.Now < p.Lands.Add(core.DefaultLag)) {
		return c.noPayment()
	}
	if c.On(StaleGet) && p.First == core.OutcomeWaiting && c.Now < p.Decided.Add(core.DefaultLag) {
		p = p.asCreated()
	}
	return core.JSON(http.StatusOK, d.showPayment(c, p))
}

// cancelPayment ends a payment that is pending, in process or authorized.
func (d *Driver) cancelPayment(c call) core.Reply {
	var r struct {
		Status string `json:"status"`
	}
	err := core.DecodeStrictly(c.Body, &r)
	if err != nil {
		return c.badBody(err)
	}
	return c.Process(func() core.Reply {
		p := d.findPayment(c)
		switch {
		case p == nil:
			return c.noPayment()
		case r.Status == "":
			return c.badRequest(causeNoStatus, "status cannot be null")
		case r.Status != "cancelled":
			return c.badRequest(causeBadNewStatus, "the status can only be changed to cancelled")
		case p.Outcome.Status() != core.Pending:
			return c.badRequest(causeNotCancellable, "the action is not valid for the payment's state")
		}
		p.Decide(core.OutcomeCancelled, c.Now)
		return core.JSON(http.StatusOK, d.showPayment(c, p))
	})
}

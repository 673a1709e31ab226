package mercadopago

import (
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

const refundWindow = 180 * 24 * time.Hour

type refundRequest struct {
	Amount core.Field `json:"amount"`
}

type refundState struct {
	ID      int64   `json:"id"`
	Payment int64   `json:"payment_id"`
	Amount  float64 `json:"amount"`
	Status  string  `json:"status"`
	Created string  `json:"date_created"`
}

func (d *Driver) createRefund(c call) core.Reply {
	var r refundRequest
	if len(c.Body) > 0 {
		err := core.DecodeStrictly(c.Body, &r)
		if err != nil {
			return c.badBody(err)
		}
	}
	return c.Process(func() core.Reply {
		return d.once(c, false, func(record *keyRecord) core.Reply { return d.refundPayment(c, r, record) })
	})
}

func (d *Driver) refundPayment(c call, r refundRequest, record *keyRecord) core.Reply {
	p := d.findPayment(c)
	if p == nil {
		return c.noPayment()
	}
	amount := p.Refundable()
	exact := true
	if r.Amount.Text != "" {
		amount, exact = core.ParseAmount(r.Amount.Text, d.site.decimals)
	}
	switch {
	case !p.Done() || p.Refundable() == 0 || p.ChargedBack():
		return c.badRequest(causeWrongState, "the action is not valid for the payment's state")
	case c.Account.RefundResult == core.RefundTooLate || c.Now > p.Decided.Add(refundWindow):
		if c.On(RefundDenied404) {
			return c.apiError(http.StatusNotFound, causeTooOldToRefund, "payment too old to be refunded")
		}
		return c.badRequest(causeTooOldToRefund, "payment too old to be refunded")
	case r.Amount.Quoted || !exact || amount == 0 || amount > p.Refundable():
		return c.badRequest(causeBadAmount, "invalid refund amount")
	}
	record.payment = p
	record.refund = c.GiveBack(&p.Payment, amount, c.Account.RefundResult)
	mayShowPending := !c.On(PendingRefund400) || c.Request.Header.Get("X-Render-In-Process-Refunds") == "true"
	if record.refund.Outcome == core.OutcomeWaiting && !mayShowPending {
		return c.badRequest(0, "the refund is in contingency")
	}
	return core.JSON(http.StatusCreated, d.showRefund(c, p, record.refund))
}

func (d *Driver) listRefunds(c call) core.Reply {
	p := d.findPayment(c)
	if p == nil {
		return c.noPayment()
	}
	return core.JSON(http.StatusOK, d.showRefunds(c, p))
}

func (d *Driver) getRefund(c call) core.Reply {
	p := d.findPayment(c)
	if p == nil {
		return c.noPayment()
	}
	for _, shown := range d.showRefunds(c, p) {
		if strconv.FormatInt(shown.ID, 10) == c.Request.PathValue("refund") {
			return core.JSON(http.StatusOK, shown)
		}
	}
	return c.apiError(http.StatusNotFound, 0, "refund not found")
}

func (d *Driver) showRefunds(c call, p *payment) []refundState {
	shown := []refundState{}
	for _, r := range p.Refunds {
		if !r.Hidden {
			shown = append(shown, d.showRefund(c, p, r))
		}
	}
	return shown
}

func (d *Driver) showRefund(c call, p *payment, r *core.Refund) refundState {
	return refundState{
		ID: r.ID, Payment: p.number(), Amount: core.MajorUnits(r.Amount, d.site.decimals),
		Status: statuses[r.Outcome].status, Created: c.date(r.Created),
	}
}

// RefundFromPanel gives back all or a part.
func (p *payment) RefundFromPanel(c *core.Call, amount int64) (string, error) {
	if !p.CanRefund(amount) {
		return "", fmt.Errorf("%d cannot be refunded: %d is left, Pagopar reverses only all, and a chargeback leaves nothing", amount, p.Refundable())
	}
	made := c.GiveBack(&p.Payment, amount, core.RefundApproved)
	return strconv.FormatInt(made.ID, 10), nil
}

// ChargeBack has every stage.
func (p *payment) ChargeBack(c *core.Call, stage core.Dispute) error {
	p.SetDispute(stage, c.Now)
	return nil
}

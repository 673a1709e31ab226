package portal

import (
	"context"
	"errors"
	"slices"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/internal/web/theme"
)

type cardFormPage struct {
	Path, Gateway string
	Offer         *offer
	// Decline is the message about the last card that was tried.
	Decline string
	// Details is asked for first. Once it is nil, Form is shown.
	Details *detailsForm
	Form    gateways.CardForm
	// Amount, FormLocale and Nonce are what a scripted form is told. Other names the gateway's other form, if it has one.
	Amount, FormLocale, Nonce, Other string
	// Charges is what a card that is only being added will pay, or nil.
	Charges  *bill
	Open     openPayments
	SignedIn bool
}

func (req *request) cardForm(p purchase) error {
	driver := req.Cashier.Driver(p.Gateway)
	page := cardFormPage{Path: p.path, Gateway: p.Gateway, SignedIn: req.owns(p)}
	if driver.Forms.Locale != nil {
		page.FormLocale = driver.Forms.Locale(req.reader.Language(), p.Amount.Currency)
	}
	if err := p.account.CheckCardTry(p.Checkout); err != nil {
		return err
	}
	preview, err := req.Cashier.Offer(req.http.Context(), p.Checkout)
	if err != nil {
		return err
	}
	page.Amount = preview.FormAmount.Decimal()
	if p.Kind == billing.RecurringCheckout {
		page.Offer = req.offerOf(preview)
	} else if len(preview.Charges) > 0 {
		page.Charges, page.Open = req.billOfAll(preview.Charges), req.openPaymentsIn(p.account, p.Amount.Currency)
	}
	if page.Open.mustAsk(p.Form.DespitePageID) {
		question := chargePage{Title: "overdue.new_card", Button: "action.continue", Action: p.path + "/go-on", Bill: page.Charges, Open: page.Open}
		if page.SignedIn {
			question.Back = "/"
		} else {
			question.Open.PagePath = "" // this checkout's address opens no other
		}
		return req.show("charge.html", "", question)
	}
	if p.LastError != "" && req.notice().ID == "" {
		page.Decline = declineOf(p.Form.DeclineReason)
	}
	variant, other := chooseForm(driver.Forms.Variants, req.value("with"))
	page.Other = other
	page.Form, err = req.Cashier.CardForm(req.http.Context(), preview, req.links.Checkout(p.ID)+"/return", variant)
	if refused := refusedDetail(err); refused != "" {
		page.Details = req.askFor(p.account.Customer.Party, p.Gateway, driver.Buyer.ToSaveCard, refused)
		page.Details.Action = p.path + "/details"
	} else if err != nil {
		return err
	} else {
		req.policy = theme.FormPolicy(page.Form.Origins, page.Form.RunsScript)
		page.Nonce = req.policy.Nonce
	}
	return req.show("checkout.html", "", page)
}

// chooseForm returns the card form that was asked for, or else the usual one, and the one to offer in its place.
// Both are empty for a gateway with only one.
func chooseForm(variants []string, asked string) (chosen, other string) {
	if len(variants) < 2 {
		return "", ""
	}
	i := max(0, slices.Index(variants, asked))
	return variants[i], variants[(i+1)%len(variants)]
}

// goOn takes the answer to the question about an open payment page.
func (req *request) goOn(p purchase) error {
	if pageID := req.openPaymentsIn(p.account, p.Amount.Currency).PageID; pageID != "" && pageID == req.value("despite") {
		if err := req.Cashier.GoOnDespite(req.http.Context(), p.Checkout, pageID); err != nil {
			return err
		}
	}
	return req.redirect(afterForm(p))
}

// chargesUnasked reports whether a card would be charged despite a page that was opened after the card's form.
func (req *request) chargesUnasked(p purchase) bool {
	owes := slices.ContainsFunc(p.account.Orders, func(o *billing.Order) bool { return overdue(o) && o.Currency == p.Amount.Currency })
	return p.Kind == billing.CardCheckout && owes && req.openPaymentsIn(p.account, p.Amount.Currency).mustAsk(p.Form.DespitePageID)
}

func (req *request) takeDetails(p purchase) error {
	if req.status(p) == billing.CheckoutOpen {
		if again, err := req.saveDetails(p.account.Customer, p.Gateway); err != nil {
			return err
		} else if again != nil {
			return req.showDetails(again)
		}
	}
	return req.redirect(afterForm(p))
}

// takeToken is where a scripted form posts its token. The amount that it names is never read.
func (req *request) takeToken(p purchase) error {
	entry := gateways.CardEntry{Token: req.value("token"), Brand: req.value("brand"), IssuerID: req.value("issuer"), DeviceID: req.value("device")}
	return req.submit(afterForm(p), func(ctx context.Context) (string, error) { return req.enterCard(ctx, p, entry, afterForm(p)) })
}

// finishCardForm is where a form in a frame sends the browser, with an outcome that nobody has signed and
// that is not read. A repeat waits for the first, so that it shows the result and not a payment under way.
func (req *request) finishCardForm(p purchase) error {
	req.policy.Framed = true
	to, err := req.once("page:return:"+p.ID, false, p.path, func(ctx context.Context) (string, error) {
		return req.enterCard(ctx, p, gateways.CardEntry{}, p.path)
	})
	if err != nil {
		return err
	}
	if req.http.Header.Get("Sec-Fetch-Dest") == "document" {
		return req.redirect(to)
	}
	return req.show("onward.html", "", to)
}

func (req *request) enterCard(ctx context.Context, p purchase, entry gateways.CardEntry, next string) (string, error) {
	if req.chargesUnasked(p) {
		return next, nil
	}
	current, err := req.Store.Checkout(ctx, p.ID)
	if err == nil {
		_, err = req.Cashier.EnterCard(ctx, current, entry)
	}
	if errors.Is(err, gateways.ErrNoNewCard) {
		return req.withNotice(next, bad, "notice.no_new_card"), nil
	}
	return next, err
}

package mercadopago

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/mercadopago/sdk-go/pkg/merchantorder"
	"github.com/mercadopago/sdk-go/pkg/payment"
	"github.com/mercadopago/sdk-go/pkg/preference"
	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/internal/wire"
)

const (
	// pageRows keeps a page of payments well within the size of a reply.
	pageRows = 50
	// maxPages bounds each search for one checkout's payments.
	maxPages = 10
)

type preferenceBody struct {
	Items [1]preferenceItem `json:"items"`
	Payer struct {
		Name  string `json:"name,omitempty"`
		Email string `json:"email,omitempty"`
	} `json:"payer,omitzero"`
	Reference     string   `json:"external_reference"`
	BackURLs      backURLs `json:"back_urls,omitzero"`
	AutoReturn    string   `json:"auto_return,omitempty"`
	Expires       bool     `json:"expires"`
	PageExpiry    string   `json:"expiration_date_to"`
	VoucherExpiry string   `json:"date_of_expiration"`
}

type preferenceItem struct {
	ID       string           `json:"id"`
	Title    string           `json:"title"`
	Quantity int              `json:"quantity"`
	Price    json.Number      `json:"unit_price"`
	Currency billing.Currency `json:"currency_id"`
}

type backURLs struct {
	Success string `json:"success"`
	Pending string `json:"pending"`
	Failure string `json:"failure"`
}

func newPreferenceBody(page gateways.Page) preferenceBody {
	body := preferenceBody{
		Items: [1]preferenceItem{{
			ID: page.Reference, Title: cmp.Or(shortened(page.Description), page.Reference),
			Quantity: 1, Price: json.Number(page.Amount.Decimal()), Currency: page.Amount.Currency,
		}},
		Reference: page.Reference, BackURLs: backURLs{page.ReturnURL, page.ReturnURL, page.ReturnURL},
		Expires: true, PageExpiry: formatTime(page.ExpiresAt), VoucherExpiry: formatTime(page.ExpiresAt),
	}
	body.Payer.Name = shortened(page.Buyer.Name)
	body.Payer.Email = strings.TrimSpace(page.Buyer.Email)
	// MercadoPago drops an address that is not HTTPS, and would then have nowhere to return to.
	if strings.HasPrefix(page.ReturnURL, "https://") {
		body.AutoReturn = "approved"
	}
	return body
}

// shortened cuts a text to the 256 characters that a preference's title and its payer's name may have.
func shortened(text string) string {
	const longest = 256
	letters := []rune(strings.TrimSpace(text))
	return string(letters[:min(len(letters), longest)])
}

// OpenPage creates a Checkout Pro preference.
func (c *Client) OpenPage(ctx context.Context, page gateways.Page) (gatewayID, address string, err error) {
	if err := c.checkAmount(page.Amount); err != nil {
		return "", "", err
	}
	if !page.ExpiresAt.After(c.transport.Now()) {
		return "", "", errors.New("a payment page must expire in the future")
	}
	call, err := withBody(createPreference, newPreferenceBody(page))
	if err != nil {
		return "", "", err
	}
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	answer := c.call(ctx, call, func(ctx context.Context) error { return errorOf(c.preferences.Create(ctx, preference.Request{})) })
	if refusesBuyersAddress(answer) {
		return "", "", billing.Invalidf("email", "MercadoPago does not take this e-mail address (cause %s); try another", answer.code)
	}
	if answer.err != nil {
		return "", "", answer.err
	}
	address, err = c.pageAddress(answer.body.Get("init_point").Str)
	if err != nil {
		return "", "", err
	}
	return wire.ID(answer.body.Get("id")), address, nil
}

// refusesBuyersAddress reads a preference's error, which is in words. The collector is the seller.
func refusesBuyersAddress(refusal answer) bool {
	if refusal.status != http.StatusBadRequest {
		return false
	}
	words := strings.ToLower(refusal.body.Get("error").Str + " " + refusal.err.Error())
	return refusal.hasCause("4050") || (strings.Contains(words, "email") && !strings.Contains(words, "collector"))
}

// pageAddress keeps the buyer at the base URL, unless the client talks to MercadoPago itself.
func (c *Client) pageAddress(initPoint string) (string, error) {
	parsed, err := url.Parse(initPoint)
	isRealHost := c.transport.Reaches(apiHost)
	switch {
	case err != nil || parsed.Host == "" || (isRealHost && parsed.Scheme != "https"):
		return "", errors.New("open_page got a reply without the page's address")
	case isRealHost:
		return initPoint, nil
	}
	return c.transport.Base() + parsed.RequestURI(), nil
}

// PagePayments combines the preference's merchant orders with a search by reference, because either may lag,
// and the search has lagged by a day. Each payment is then read by its id, the oldest first.
func (c *Client) PagePayments(ctx context.Context, reference, gatewayID string) ([]billing.GatewayPayment, error) {
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	// rows has the search's row for each payment id. The row is empty if only a merchant order names the payment.
	rows := map[string]gjson.Result{}
	if err := c.orderPayments(ctx, gatewayID, rows); err != nil {
		return nil, err
	}
	if err := c.referencePayments(ctx, reference, rows); err != nil {
		return nil, err
	}
	var shown []billing.GatewayPayment
	oldestFirst := slices.SortedFunc(maps.Keys(rows), func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) })
	for _, id := range oldestFirst {
		answer := c.fetchPayment(ctx, id)
		if answer.status == http.StatusNotFound && rows[id].Exists() {
			answer.body = rows[id]
			answer.err = nil
		}
		if answer.err != nil {
			return nil, fmt.Errorf("payment %s: %w", id, answer.err)
		}
		fetched, err := c.readPayment(ctx, answer.body)
		if err != nil {
			return nil, err
		}
		fetched.Reference = cmp.Or(fetched.Reference, reference)
		if fetched.Reference == reference {
			shown = append(shown, fetched)
		}
	}
	return shown, nil
}

func (c *Client) orderPayments(ctx context.Context, preferenceID string, rows map[string]gjson.Result) error {
	request := merchantorder.SearchRequest{Limit: pageRows, Filters: map[string]string{"preference_id": preferenceID}}
	for page := 0; page < maxPages && preferenceID != ""; page++ {
		answer := c.call(ctx, searchOrders, func(ctx context.Context) error { return errorOf(c.orders.Search(ctx, request)) })
		if answer.class == requestFault || answer.class == ambiguous {
			return nil // An account that may not read merchant orders still has the search.
		}
		if answer.err != nil {
			return answer.err
		}
		orders := answer.body.Get("elements").Array()
		ours := false
		for _, order := range orders {
			if order.Get("preference_id").Str != preferenceID {
				continue
			}
			ours = true
			for _, entry := range order.Get("payments").Array() {
				if hasID(entry) {
					rows[idOf(entry)] = gjson.Result{}
				}
			}
		}
		request.Offset += len(orders)
		if !ours || int64(request.Offset) >= answer.body.Get("total").Int() {
			break
		}
	}
	return nil
}

// referencePayments stops at a page without the reference, because a search that ignores the filter lists the whole account.
func (c *Client) referencePayments(ctx context.Context, reference string, rows map[string]gjson.Result) error {
	request := payment.SearchRequest{Limit: pageRows, Filters: map[string]string{"external_reference": reference, "sort": "date_created", "criteria": "desc"}}
	for page := 0; page < maxPages && reference != ""; page++ {
		answer := c.call(ctx, searchPayments, func(ctx context.Context) error { return errorOf(c.payments.Search(ctx, request)) })
		if answer.err != nil {
			return answer.err
		}
		results := answer.body.Get("results").Array()
		ours := false
		for _, row := range results {
			if hasID(row) && wire.Scalar(row.Get("external_reference")) == reference {
				rows[idOf(row)] = row
				ours = true
			}
		}
		request.Offset += len(results)
		if !ours || int64(request.Offset) >= answer.body.Get("paging.total").Int() {
			break
		}
	}
	return nil
}

package model

import (
	"cmp"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"time"

	"golang.org/x/net/html"

	"github.com/billingd/billingd/internal/sandbox/simulator"
)

func newBrowser() *http.Client {
	jar, _ := cookiejar.New(nil) // it fails only on options
	return &http.Client{Jar: jar}
}

// screen is a page as a person sees it.
type screen struct {
	address *url.URL
	shownAt time.Time
	root    *html.Node
}

// visit loads a page, by sending a form if there is one, and follows the page in between as its script would.
func (c *stackCustomer) visit(address string, form url.Values) (*screen, error) {
	if strings.HasPrefix(address, "/") {
		address = c.url + address
	}
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	r, err := http.NewRequestWithContext(c.T.Context(), method, address, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, err
	}
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := c.browser.Do(r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode >= 500 {
		return nil, fmt.Errorf("%s %s answered %s; the log ends: %s", method, r.URL.Path, response.Status, c.logTail())
	}
	root, err := html.Parse(response.Body)
	if err != nil {
		return nil, err
	}
	onward := find(root, "a", "id", "onward")
	if onward != nil {
		return c.visit(attribute(onward, "href"), nil)
	}
	return &screen{address: response.Request.URL, shownAt: c.Clock.Now(), root: root}, nil
}

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

// find returns the first element of that tag whose attribute ends in the value, or nil.
func find(within *html.Node, tag, name, value string) *html.Node {
	for n := range within.Descendants() {
		if n.Type == html.ElementNode && n.Data == tag && strings.HasSuffix(attribute(n, name), value) {
			return n
		}
	}
	return nil
}

func textOf(within *html.Node) string {
	var words []string
	for n := range within.Descendants() {
		if n.Type == html.TextNode {
			words = append(words, strings.Fields(n.Data)...)
		}
	}
	return strings.Join(words, " ")
}

// submit sends a form with its own fields and those that are typed.
func (c *stackCustomer) submit(form *html.Node, typed url.Values) (*screen, error) {
	values := url.Values{}
	for n := range form.Descendants() {
		if n.Data == "input" {
			values.Set(attribute(n, "name"), attribute(n, "value"))
		}
	}
	for name := range typed {
		values.Set(name, typed.Get(name))
	}
	return c.visit(attribute(form, "action"), values)
}

func (p *screen) outcome() outcome {
	problem := find(p.root, "p", "class", "notice bad")
	if problem != nil && attribute(problem, "id") != "form-failed" {
		return outcome{refusal: textOf(problem)}
	}
	return outcome{accepted: true}
}

var promise = regexp.MustCompile(`(?:To pay today|To charge to the card|Today we (?:may )?charge|Payment overdue|Payment taken back) \D*([\d,.]*\d)`)

// promised adds up what a part of a page says that its button will charge.
func promised(within *html.Node) (sum money, err error) {
	for _, match := range promise.FindAllStringSubmatch(textOf(within), -1) {
		amount, err := parseMoney(strings.ReplaceAll(match[1], ",", ""))
		if err != nil {
			return 0, err
		}
		sum += amount
	}
	return sum, nil
}

// button is where a step is taken in the portal: on which page, and by a form with which attribute.
type button struct {
	page, attribute, value string
	typed                  url.Values
	// quotes is set if the button may charge a card.
	quotes bool
}

func (c *stackCustomer) buttonFor(s step, target string) button {
	about := "?subscription=" + s.name
	plan := c.planCode(s.plan)
	switch {
	case s.action == change && s.deferred:
		return button{"/change" + about + "&plan=" + plan, "id", "later", url.Values{"when": {"next_cycle"}}, true}
	case s.action == change:
		return button{"/change" + about + "&plan=" + plan, "id", "now", url.Values{"when": {"now"}}, true}
	case s.action == cancel:
		return button{"/cancel" + about, "action", "/cancel", nil, true}
	case s.action == resume:
		return button{"/resume" + about, "action", "/resume", nil, true}
	case s.action == retry:
		return button{"/", "action", target + "/retry", nil, true}
	case s.action == openOrder:
		return button{"/", "action", target + "/pay", nil, false}
	case s.action == openSignUp || s.action == openTermPage:
		return button{"/plans" + about, "id", "buy", url.Values{"plan": {plan}, "coupon": {c.couponCode(s.coupon)}}, false}
	}
	return button{"/cards", "action", "/cards", url.Values{"gateway": {c.at.name}}, false}
}

// press takes a step in the portal, if its page offers the button.
func (c *stackCustomer) press(s step, target string) (outcome, error) {
	sells := cmp.Or(choose(s.action == openTermPage, "prepaid"), "recurring")
	var entrance struct{ URL string }
	err := c.expect("POST "+c.path+"/portal-links", fields{"subscription": s.name, "kind": sells, "page": "cards"}, &entrance)
	if err != nil {
		return outcome{}, err
	}
	_, err = c.visit(entrance.URL, nil)
	if err != nil {
		return outcome{}, err
	}
	b := c.buttonFor(s, target)
	page, err := c.visit("/billing"+b.page, nil)
	if err != nil {
		return outcome{}, err
	}
	form := find(page.root, "form", b.attribute, b.value)
	if form == nil || find(form, "input", "name", "form") == nil {
		return outcome{refusal: "the page has no such button"}, nil
	}
	shown, err := promised(panelOf(form))
	if err != nil {
		return outcome{}, err
	}
	next, err := c.submit(form, b.typed)
	if err != nil {
		return outcome{}, err
	}
	result := next.outcome()
	result.shown = shown
	result.quoted = b.quotes
	if result.accepted && !b.quotes {
		return c.noteCheckout(next), nil
	}
	return result, nil
}

func panelOf(n *html.Node) *html.Node {
	for n.Parent != nil && !strings.HasPrefix(attribute(n, "class"), "panel") {
		n = n.Parent
	}
	return n
}

// noteCheckout remembers the checkout to which a button of the portal has led.
func (c *stackCustomer) noteCheckout(page *screen) outcome {
	token := strings.TrimSuffix(strings.TrimPrefix(page.address.Path, "/billing/checkout/"), "/pay")
	id, err := c.links.OpenCheckout(token)
	if err != nil {
		return outcome{refusal: "the button led to no checkout"}
	}
	c.forms[id] = page
	onward := find(page.root, "a", "id", "to-gateway")
	if onward != nil {
		c.pages[id] = attribute(onward, "href")
	}
	return outcome{accepted: true, checkoutID: id}
}

var cardNumbers = map[behaviour]string{
	approves: simulator.NumberApproved, declines: simulator.NumberSoftDecline, declinesHard: simulator.NumberHardDecline,
	approvesLater: simulator.NumberPendingApproved, declinesLater: simulator.NumberPendingRejected,
}

// typeCard fills in a checkout's form as it was last shown, whatever has happened since. After a day it is loaded again.
func (c *stackCustomer) typeCard(checkoutID string, card behaviour) (result outcome, err error) {
	page := c.forms[checkoutID]
	if c.Clock.Now().Sub(page.shownAt) >= day || !page.takesCard() {
		page, err = c.visit(c.links.Checkout(checkoutID), nil)
	}
	if err != nil || !page.takesCard() {
		return outcome{refusal: "the page has no form"}, err
	}
	shown, err := promised(page.root)
	if err != nil {
		return result, err
	}
	next, err := c.sendCard(page, simulator.TypedCard{Number: cardNumbers[card]})
	if err != nil {
		return result, err
	}
	c.forms[checkoutID] = next
	result = next.outcome()
	result.shown = shown
	result.quoted = true
	return result, nil
}

func (p *screen) takesCard() bool {
	return find(p.root, "iframe", "id", "card-frame") != nil || find(p.root, "form", "id", "brick-form") != nil
}

func (c *stackCustomer) sendCard(page *screen, card simulator.TypedCard) (*screen, error) {
	frame := find(page.root, "iframe", "id", "card-frame")
	if frame != nil {
		back, err := c.Simulator.CompleteCardForm(attribute(frame, "src"), card)
		if err != nil {
			return nil, err
		}
		return c.visit(back, nil)
	}
	brick, err := c.Simulator.BrowserToken(card)
	if err != nil {
		return nil, err
	}
	return c.submit(find(page.root, "form", "id", "brick-form"), url.Values{"token": {brick.Token}, "brand": {brick.Brand}, "issuer": {brick.IssuerID}, "device": {brick.DeviceID}})
}

//go:build browser

package portal

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/simulator"
	"github.com/billingd/billingd/internal/testbed"
)

var pictures = flag.String("pictures", "", "save a picture of every page in this `folder`")

// tab is Chromium at a phone's width. A breach of a content security policy, or a script's error, fails the test.
type tab struct {
	*site
	ctx context.Context
}

func (s *site) newTab() tab {
	s.t.Helper()
	var program string
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if path, err := exec.LookPath(name); err == nil {
			program = path
		}
	}
	if program == "" {
		s.t.Fatal("there is no chromium on PATH; on Debian: apt-get install chromium")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"),
		chromedp.Flag("disable-site-isolation-trials", true)) // so that a gateway's frame can be typed into, and is listened to
	ctx, stop := context.WithTimeout(context.Background(), 4*time.Minute)
	ctx, stopProgram := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx, chromedp.WithListener(func(event any) {
		switch e := event.(type) {
		case *log.EventEntryAdded:
			if e.Entry.Source == "security" {
				s.t.Errorf("the browser says: %s", e.Entry.Text)
			}
		case *runtime.EventExceptionThrown:
			s.t.Errorf("a script failed: %v", e.ExceptionDetails)
		}
	}))
	s.t.Cleanup(func() { closeTab(); stopProgram(); stop() })
	b := tab{s, ctx}
	s.check(chromedp.Do(ctx, chromedp.EmulateViewport(390, 844)))
	return b
}

func (b tab) do(what string, steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, stop := context.WithTimeout(b.ctx, time.Minute)
	defer stop()
	if err := chromedp.Do(ctx, steps...); err != nil {
		text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string](`location.href + "\n" + document.body.innerText`))
		b.t.Fatalf("%s: %v, at %s", what, err, text)
	}
}

func (b tab) open(address string) {
	b.t.Helper()
	b.do("opening a page", chromedp.Navigate(address))
}

// await asks until an expression is true. The page may be replaced meanwhile, which is no error.
func (b tab) await(expression string) {
	b.t.Helper()
	b.do("waiting for "+expression, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		for ask := time.Tick(25 * time.Millisecond); ctx.Err() == nil; <-ask {
			if yes, _ := chromedp.Run(ctx, chromedp.Evaluate[bool](`document.readyState == "complete" && document.fonts.status == "loaded" && !!(`+expression+`)`)); yes {
				return nil
			}
		}
		return ctx.Err()
	}))
}

func (b tab) sees(text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

func (b tab) click(selector string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelector(%q)", selector))
	b.do("clicking "+selector, chromedp.Click(chromedp.CSS(selector)))
}

// typeCard sends the gateway's form with the keyboard alone.
func (b tab) typeCard(number string) {
	b.t.Helper()
	b.await(`document.querySelector("iframe") && !document.querySelector("#form-loading:not([hidden])")`)
	frames, err := chromedp.Run(b.ctx, chromedp.Nodes(chromedp.CSS("iframe")))
	b.check(err)
	b.do("typing a card", chromedp.SendKeys(chromedp.CSS("#card-number"), number+"\r", chromedp.FromNode(frames[0])))
}

func (b tab) download(selector string) []byte {
	b.t.Helper()
	folder, done := b.t.TempDir(), make(chan string, 1)
	b.check(chromedp.ListenBrowser(b.ctx, func(event any) {
		if e, ok := event.(*browser.EventDownloadProgress); ok && e.State == "completed" {
			done <- e.GUID
		}
	}))
	_, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allowAndName", DownloadPath: folder, EventsEnabled: new(true)})
	b.check(err)
	b.click(selector)
	content, err := os.ReadFile(filepath.Join(folder, testbed.Await(b.t, "the download", done)))
	b.check(err)
	return content
}

func TestAVisitorSubscribesRecoversAndCancelsInABrowser(t *testing.T) {
	onEachGateway(t, func(s *site, sh shop) {
		s.check(s.Simulator.SetNotificationURL(sh.gateway, s.url+"/webhooks/"+string(sh.gateway)))
		s.customer(1, awkwardName)
		b := s.newTab()
		b.open(s.link(1, `{"page": "plans"}`))
		b.click(`button[value="` + sh.plan + `"]`)
		b.typeCard(simulator.NumberSoftDecline)
		b.sees("La tarjeta no tiene fondos suficientes")
		b.typeCard(simulator.NumberApproved)
		b.click("#to-account")
		b.sees(awkwardName)
		s.statusIs(billing.StatusActive)
		s.charged(sh.price)

		s.failRenewal()
		s.RunAt("2027-04-01 13:00") // by when Pagopar's declined order has run out
		b.do("reloading", chromedp.Reload())
		b.click(".overdue .new-card")
		if sh == pagopar {
			b.click("#other-form")
			b.await(`document.querySelector("iframe[data-return]")`)
			// Only the frame's own word ends the form.
			b.await(`(postMessage({message: "add_new_card_success"}, "*"), true)`)
			b.await(`document.getElementById("working").hidden`)
		}
		b.typeCard(simulator.NumberMastercard)
		b.sees("Guardamos su tarjeta")
		b.sees("1 de mayo de 2027")
		s.statusIs(billing.StatusActive)

		b.click(`.tabs a[href$="/invoices"]`)
		if pdf := b.download("a.pdf"); !strings.HasPrefix(string(pdf), "%PDF-") {
			s.t.Errorf("the invoice begins %.20q", pdf)
		}
		b.click(`#invoices a[href$=".html"]`)
		b.sees(awkwardName)
		b.open(s.url + "/billing")
		b.click("a.cancel")
		b.click("#confirm")
		b.await(`document.getElementById("code")`)
		b.sees(cancellationCode(s.Subscription(1).CancelReason))
		s.statusIs(billing.StatusCancelled)
		s.RunAt("2027-05-02")
		s.charged(sh.price, sh.price)
	})
}

func TestPrepaidTermsStackInABrowser(t *testing.T) {
	onEachGateway(t, func(s *site, sh shop) {
		s.check(s.Simulator.SetNotificationURL(sh.gateway, s.url+"/webhooks/"+string(sh.gateway)))
		s.customer(1, "Ana")
		b := s.newTab()
		b.open(s.link(1, `{"kind": "prepaid"}`))
		for _, until := range []string{"1 de abril de 2027", "1 de mayo de 2027"} {
			b.click(`main a[href*="/plans"]`)
			b.click(`button[value="` + sh.plan + `"]`)
			b.click("#to-gateway")
			b.click("#pay-card")
			b.click("#to-account") // which is there only if the cookie has survived the gateway
			b.sees(until)
		}
		s.charged(sh.price, sh.price)
	})
}

func TestABuyerReachesTheMerchantsOwnPageInABrowser(t *testing.T) {
	onEachGateway(t, func(s *site, sh shop) {
		s.customer(1, "Ana")
		elsewhere := s.SimulatorURL + "/thanks"
		id, address := s.checkoutURL(`{"plan": "` + sh.plan + `", "success_url": "` + elsewhere + `"}`)
		b := s.newTab()
		b.open(address)
		b.typeCard(simulator.NumberApproved)
		b.await(fmt.Sprintf(`location.href == %q && document.referrer == ""`, elsewhere+"?checkout_id="+id))
		s.charged(sh.price)
	})
}

func TestEveryPageFitsItsScreenInABrowser(t *testing.T) {
	s := newSite(t)
	b := s.newTab()
	for _, stop := range s.tour("Ana Ejemplo") {
		b.open(s.url + "/billing/enter/none")
		if stop.link != "" {
			b.open(stop.link)
		}
		if strings.HasPrefix(stop.address, "/") {
			stop.address = s.url + "/billing" + stop.address
		}
		b.open(stop.address)
		b.await(`!document.querySelector("#form-loading:not([hidden])")`)
		for _, width := range []int64{360, 1100} {
			b.do("resizing", chromedp.EmulateViewport(width, 640))
			b.await(fmt.Sprintf("innerWidth == %d && document.documentElement.scrollWidth <= innerWidth", width))
			if *pictures != "" {
				picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
				s.check(err)
				s.check(os.WriteFile(filepath.Join(*pictures, fmt.Sprintf("%s-%d.png", stop.name, width)), picture, 0o600))
			}
		}
	}
}

package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// console is standard error, which logs share with a progress bar.
type console struct {
	file     *os.File
	terminal bool

	mu  sync.Mutex
	bar *progressbar.ProgressBar
}

func newConsole(file *os.File) *console {
	return &console{file: file, terminal: term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"}
}

// Write takes the bar off the line first. Its next step draws it again.
func (c *console) Write(text []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	return c.file.Write(text)
}

// showProgress draws a bar on a terminal until stop is called. The total may be an estimate.
func (c *console) showProgress(title string, total int64, done func() int64) (stop func()) {
	if !c.terminal || total == 0 {
		return func() {}
	}
	bar := progressbar.NewOptions64(total, progressbar.OptionSetWriter(c.file), progressbar.OptionSetDescription(title),
		progressbar.OptionSetWidth(24), progressbar.OptionShowCount(), progressbar.OptionUseANSICodes(true))
	ended := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		for ticks := time.Tick(100 * time.Millisecond); ; {
			select {
			case <-ended:
				return
			case <-ticks:
			}
			c.mu.Lock()
			c.bar = bar
			_ = bar.Set64(min(done(), total-1)) // a full bar is never drawn again
			c.mu.Unlock()
		}
	})
	return func() {
		close(ended)
		drawing.Wait()
		_, _ = c.Write(nil)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.bar = nil
	}
}

// plain keeps a customer's or a gateway's text from moving the cursor or starting a line.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return ' '
		}
		return r
	}, text)
}

var bareWord = regexp.MustCompile(`^[\w./:@+-]+$`)

func shellWord(text string) string {
	if bareWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// counted writes "1 order" or "2 orders".
func counted[N int | int64](n N, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}

package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// errorStream is standard error, which logs share with a progress bar.
type errorStream struct {
	out      io.Writer
	terminal bool

	mu  sync.Mutex
	bar *progressbar.ProgressBar
}

func newErrorStream(file *os.File) *errorStream {
	return &errorStream{out: file, terminal: term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"}
}

// Write takes the bar off the line first. Its next step draws it again.
func (s *errorStream) Write(text []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bar != nil {
		_ = s.bar.Clear()
	}
	return s.out.Write(text)
}

// showProgress draws a bar on a terminal until stop is called. The total may be an estimate.
func (s *errorStream) showProgress(title string, total int64, done func() int64) (stop func()) {
	if !s.terminal || total == 0 {
		return func() {}
	}
	bar := progressbar.NewOptions64(total, progressbar.OptionSetWriter(s.out), progressbar.OptionSetDescription(title),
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
			s.mu.Lock()
			s.bar = bar
			_ = bar.Set64(min(done(), total-1)) // a full bar is never drawn again
			s.mu.Unlock()
		}
	})
	return func() {
		close(ended)
		drawing.Wait()
		_, _ = s.Write(nil)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.bar = nil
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

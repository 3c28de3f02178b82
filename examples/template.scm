(import (scheme base) (scheme write))

;; Prints a template, with each {name} replaced by its entry in an association list.
(define (position character text from)
  (cond ((= from (string-length text)) #f)
        ((char=? (string-ref text from) character) from)
        (else (position character text (+ from 1)))))

(define (render template fields)
  (let next ((from 0) (count 0))
    (let ((open (position #\{ template from)))
      (write-string (substring template from (or open (string-length template))))
      (if open
          (let* ((close (or (position #\} template open) (error "unclosed brace at" open)))
                 (name (string->symbol (substring template (+ open 1) close))))
            (display (cdr (or (assq name fields) (error "no such field" name))))
            (next (+ close 1) (+ count 1)))
          count))))

;;; entry: count-lines
;;; static: words=("cab" "dome" "acre" "go" "robed" "decade" "broad" "cargo" "germ" "modem")
;;; call: 3
;;; call: 20
;;; bench: 20000
;;; slow: yes
(import (scheme base) (srfi 1))
;; Idiom: a counter from 0 to a dynamic n seeds a generator that indexes a constant; it is pinned as if it were a pc.
(define alphabet "abcdeomrg01@@.. ")
(define (make-line i)
  (let ((line (make-string 100 #\space)))
    (do ((j 0 (+ j 1)) (seed (+ i 1) (modulo (+ (* seed 1103515245) 12345) 2147483648)))
        ((= j 100) line)
      (string-set! line j (string-ref alphabet (modulo (quotient seed 256) 16))))))
(define (occurs? word line)
  (let at ((start 0))
    (and (<= (+ start (string-length word)) (string-length line))
         (or (let same ((k 0))
               (or (= k (string-length word))
                   (and (char=? (string-ref word k) (string-ref line (+ start k))) (same (+ k 1)))))
             (at (+ start 1))))))
(define (count-lines words n)
  (do ((i 0 (+ i 1))
       (count 0 (let ((line (make-line i))) (if (any (lambda (w) (occurs? w line)) words) (+ count 1) count))))
      ((= i n) count)))
